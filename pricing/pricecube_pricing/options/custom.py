"""A user's own payoff: a NumPy function in their own file."""

import inspect
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np

from pricecube_pricing import checks, user_code
from pricecube_pricing.key_types import Count
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.models.timelines import fitted
from pricecube_pricing.options.dated import Dated
from pricecube_pricing.own.keys import OwnCode
from pricecube_pricing.payoffs.own import FROM_PATHS, Call, Fixed, OwnSummary
from pricecube_pricing.payoffs.payoff import Payoff
from pricecube_pricing.specification import key
from pricecube_pricing.tracing.calls import asked_for

_FROM_CONTRACT = ("kind", "sign", "strike", "maturity")


# A function that takes one of these is given it, as any parameter. Otherwise it shapes the contract.
SHARED_KEYS = ("start", "frequency", "past_fixings", "weights")
CONTRACT_KEYS = "contract_keys"


class Custom(OwnCode, Dated):
    """Pays what function(prices, **parameters) returns. Any other key is one of its parameters.

    `prices` is [date, path]: time zero, any past fixings, and the dates to come, with maturity last. The
    result is [path], paid at maturity, or [date, path], paid on each date. In a mapping, CONTRACT_KEYS lists
    the SHARED_KEYS that the function does not take, so that a cube can be read without running it.
    """

    function: str = key("payoff", checks.text)
    steps: Count = key(12, checks.date_count)
    continuous: bool = key(False, checks.flag)
    _is_rough: bool = False  # it was seen to jump, or to be so steep that few paths would feel its slope

    @classmethod
    def defaults(cls) -> dict[str, Any]:
        return {name: value for name, value in super().defaults().items() if name not in SHARED_KEYS}

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> Self:
        own = dict(values)
        shaping = {name: own.pop(name) for name in own.pop(CONTRACT_KEYS, ()) if name in own}
        known = cls.defaults()
        parameters = tuple((name, own.pop(name)) for name in list(own) if name not in known)
        return cls(parameters=parameters, **own, **shaping, _awaits_model=True)

    @classmethod
    def taken(cls, keys: Mapping[str, Any], names: Iterable[str]) -> set[str]:
        """Those of the names that the function of these keys takes. Loads its code."""
        bare = cls(**{name: keys[name] for name in ("file", "sha256", "function")})._with_code()
        return set(asked_for(bare.function_named(bare.function), dict.fromkeys(names)))

    def to_mapping(self) -> dict[str, Any]:
        unset = [
            name for name in SHARED_KEYS if self.__dict__[name] is None and name not in dict(self.parameters)
        ]
        keys = {name: value for name, value in super().to_mapping().items() if name not in unset}
        shaping = tuple(name for name in SHARED_KEYS if self.__dict__[name] is not None)
        return keys | ({CONTRACT_KEYS: shaping} if shaping else {})

    @property
    def needs_fixings(self) -> bool:  # type: ignore[override]
        return "past_fixings" not in dict(self.parameters)

    @property
    def has_signed_levels(self) -> bool:
        return super().has_signed_levels or "weights" in dict(self.parameters)

    def ready(self) -> Self:
        shared = {name: value for name, value in self.parameters if name in SHARED_KEYS}
        if not shared or self._source is not None:
            return super().ready()
        shaping = {name: shared[name] for name in shared.keys() - self.taken(self.to_mapping(), shared)}
        kept = {name: value for name, value in self.parameters if name not in shaping}
        return OwnCode.ready(self.replace(parameters=kept, **shaping))

    def check_functions(self) -> None:
        function, given = self.function_named(self.function), dict(self.parameters)
        user_code.check_arguments(function, "option.function", given, FROM_PATHS + _FROM_CONTRACT, leading=1)
        if self.past and "assets" in list(inspect.signature(function).parameters)[1:]:
            fix = "are levels of the underlying, so `assets` has none; give the function `past_fixings` too"
            raise checks.refuse("option.past_fixings", self.past, fix)

    def timeline(self, model: Model) -> Timeline:
        return fitted(self.own_timeline(model), model, fills_gaps=bool(self.start or self.frequency))

    @property
    def _fixed(self) -> Fixed:
        past_times = self.schedule.past_times if self.past else ()
        return Fixed(self.past, past_times or (0.0,) * len(self.past), self.schedule.has_today)

    def bias_note(self, model: Model) -> str:
        return "in `prices` the past fixings follow row 0, which is today's spot" if self.past else ""

    def summary(self, model: Model) -> OwnSummary:
        function = self.function_named(self.function)
        call = Call(function, self.parameters, self.timeline(model), is_payoff=True, fixed=self._fixed)
        terms = tuple((name, getattr(self, name)) for name in _FROM_CONTRACT if call.asks_for(name))
        return OwnSummary(call._replace(parameters=terms + self.parameters), model)

    def payoff(self, model: Model) -> Payoff:
        summaries = (self.summary(model),)
        return Payoff(summaries, lambda out, rows: np.copyto(out, rows[0]), is_continuous=self.continuous)
