"""A user's own payoff: a NumPy function in their own file."""

import numpy as np

from pricecube_pricing import checks, user_code
from pricecube_pricing.key_types import Count, OptionalNumbers
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.paths import even_dates
from pricecube_pricing.options.base import Option
from pricecube_pricing.own.keys import OwnCode
from pricecube_pricing.payoffs.own import FROM_PATHS, Call, OwnSummary
from pricecube_pricing.payoffs.payoff import Payoff
from pricecube_pricing.specification import key

_FROM_CONTRACT = ("kind", "sign", "strike", "maturity")


class Custom(OwnCode, Option):
    """Pays what function(prices, **parameters) returns. Any other key is one of its parameters.

    `prices` is [date, path] with time zero first. The result is [path], paid at maturity, or
    [date, path], paid on each date.
    """

    function: str = key("payoff", checks.text)
    steps: Count = key(12, checks.date_count)
    observation_times: OptionalNumbers = key(
        None,
        checks.optional(checks.list_of(checks.number(0, checks.MAX_YEARS, above=True), checks.MAX_DATES)),
    )
    continuous: bool = key(False, checks.flag)

    def validate(self) -> None:
        super().validate()
        times = self.observation_times or ()
        if list(times) != sorted(set(times)) or (times and times[-1] > self.maturity):
            fix = f"must ascend, and end no later than option.maturity={self.maturity:g}"
            raise checks.refuse("option.observation_times", times, fix)

    def check_functions(self) -> None:
        function, given = self.function_named(self.function), dict(self.parameters)
        user_code.check_arguments(function, "option.function", given, FROM_PATHS + _FROM_CONTRACT, leading=1)

    def dates(self, model: Model) -> tuple[float, ...]:
        if self.observation_times is None:
            return even_dates(self.maturity, self.steps)
        return (*(time for time in self.observation_times if time < self.maturity), self.maturity)

    def summary(self, model: Model) -> OwnSummary:
        call = Call(self.function_named(self.function), self.parameters, self.timeline(model), is_payoff=True)
        terms = tuple((name, getattr(self, name)) for name in _FROM_CONTRACT if call.asks_for(name))
        return OwnSummary(call._replace(parameters=terms + self.parameters), model)

    def payoff(self, model: Model) -> Payoff:
        summaries = (self.summary(model),)
        return Payoff(summaries, lambda out, rows: np.copyto(out, rows[0]), is_continuous=self.continuous)
