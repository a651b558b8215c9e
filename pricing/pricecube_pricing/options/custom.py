"""A user's own payoff: a NumPy function in their own file."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from pricecube_pricing import checks, user_code
from pricecube_pricing.curves import times
from pricecube_pricing.errors import InputError
from pricecube_pricing.key_types import Count
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.models.timelines import fitted
from pricecube_pricing.options.dated import Dated
from pricecube_pricing.own.keys import OwnCode
from pricecube_pricing.payoffs.own import FROM_PATHS, Call, OwnSummary
from pricecube_pricing.payoffs.payoff import Payoff
from pricecube_pricing.specification import key
from pricecube_pricing.tracing.calls import asked_for

_FROM_CONTRACT = ("kind", "sign", "strike", "maturity")


# A function that takes one of these is given it, as any parameter. Otherwise it shapes the contract.
SHARED_KEYS = ("start", "frequency", "past_fixings", "weights")


class Custom(OwnCode, Dated):
    """Pays what function(prices, **parameters) returns. Any other key is one of its parameters.

    `prices` is [date, path] with time zero first and maturity last. The result is [path], paid at maturity,
    or [date, path], paid on each date. In a mapping, `contract_keys` lists the SHARED_KEYS that the function
    does not take, so that a cube can be read without running it; `ready` finds them.
    """

    needs_fixings = False

    function: str = key("payoff", checks.text)
    steps: Count = key(12, checks.date_count)
    continuous: bool = key(False, checks.flag)

    @classmethod
    def defaults(cls) -> dict[str, Any]:
        return {name: value for name, value in super().defaults().items() if name not in SHARED_KEYS}

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> Self:
        own = dict(values)
        shaping = {name: own.pop(name) for name in own.pop("contract_keys", ()) if name in own}
        option = super().from_mapping(own)
        return option.replace(**shaping) if shaping else option

    def to_mapping(self) -> dict[str, Any]:
        unset = [
            name for name in SHARED_KEYS if self.__dict__[name] is None and name not in dict(self.parameters)
        ]
        keys = {name: value for name, value in super().to_mapping().items() if name not in unset}
        shaping = tuple(name for name in SHARED_KEYS if self.__dict__[name] is not None)
        return keys | ({"contract_keys": shaping} if shaping else {})

    def validate(self) -> None:
        super().validate()
        if self.past or (times.are_years(self.listed or ()) and min(self.listed or [0]) < 0):
            raise InputError(
                "`prices` starts today, so your payoff cannot see past dates in it; list only those to come, "
                "and give the function an argument `past_fixings`"
            )

    def ready(self) -> Self:
        shared = {name: value for name, value in self.parameters if name in SHARED_KEYS}
        if not shared or self._source is not None:
            return super().ready()
        bare = self._with_code()
        shaping = {
            name: shared[name]
            for name in shared.keys() - asked_for(bare.function_named(self.function), shared)
        }
        kept = {name: value for name, value in self.parameters if name not in shaping}
        return OwnCode.ready(self.replace(parameters=kept, **shaping))

    def check_functions(self) -> None:
        function, given = self.function_named(self.function), dict(self.parameters)
        user_code.check_arguments(function, "option.function", given, FROM_PATHS + _FROM_CONTRACT, leading=1)

    def timeline(self, model: Model) -> Timeline:
        return fitted(self.own_timeline(model), model, fills_gaps=bool(self.start or self.frequency))

    def summary(self, model: Model) -> OwnSummary:
        call = Call(self.function_named(self.function), self.parameters, self.timeline(model), is_payoff=True)
        terms = tuple((name, getattr(self, name)) for name in _FROM_CONTRACT if call.asks_for(name))
        return OwnSummary(call._replace(parameters=terms + self.parameters), model)

    def payoff(self, model: Model) -> Payoff:
        summaries = (self.summary(model),)
        return Payoff(summaries, lambda out, rows: np.copyto(out, rows[0]), is_continuous=self.continuous)
