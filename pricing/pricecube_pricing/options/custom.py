"""A user's own payoff: a NumPy function in their own file."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from pricecube_pricing import checks, user_code
from pricecube_pricing.key_types import Count, OptionalNumbers
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.paths import Paths, even_dates, load_shared
from pricecube_pricing.options.base import Option
from pricecube_pricing.payoffs.payoff import Payoff
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import bounded_exp
from pricecube_pricing.simd.vector import WIDTH, load, store
from pricecube_pricing.specification import key

_FROM_PATHS = ("times", "assets")
_FROM_CONTRACT = ("kind", "sign", "strike", "maturity")


def parameter(name: str, value: Any) -> Any:
    if checks.is_list(value):
        return checks.list_of(parameter, checks.MAX_DATES, 0)(name, value)
    if isinstance(value, str):
        try:
            return checks.number()(name, value) if "/" in value else value
        except ValueError:
            return value
    return value if value is None or isinstance(value, int) else checks.number()(name, value)


class Custom(Option):
    """Pays what function(prices, **parameters) returns. Any other key is one of its parameters.

    `prices` is [date, path] with time zero first. The result is [path], paid at maturity, or
    [date, path], paid on each date.
    """

    name = "custom"

    file: str = key("", checks.text)
    function: str = key("payoff", checks.text)
    sha256: str = key("", checks.text)
    steps: Count = key(12, checks.date_count)
    observation_times: OptionalNumbers = key(
        None,
        checks.optional(checks.list_of(checks.number(0, checks.MAX_YEARS, above=True), checks.MAX_DATES)),
    )
    continuous: bool = key(False, checks.flag)
    parameters: tuple[tuple[str, Any], ...] = ()
    _source: bytes | None = dataclasses.field(default=None, compare=False, repr=False)

    def validate(self) -> None:
        super().validate()
        pairs = sorted(dict(self.parameters).items())
        self.__dict__["parameters"] = tuple(
            (name, parameter(self.prefix + name, value)) for name, value in pairs
        )
        if not self.sha256:
            self.__dict__["sha256"] = user_code.digest(user_code.read(self.file))
        times = self.observation_times or ()
        if list(times) != sorted(set(times)) or (times and times[-1] > self.maturity):
            fix = f"must ascend, and end no later than option.maturity={self.maturity:g}"
            raise checks.refuse("option.observation_times", times, fix)

    @classmethod
    def checked(cls, name: str, value: Any) -> Any:
        return super().checked(name, value) if name in cls.defaults() else parameter(cls.prefix + name, value)

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> Self:
        known = cls.defaults()
        own = tuple((name, value) for name, value in values.items() if name not in known)
        return cls(parameters=own, **{name: value for name, value in values.items() if name in known})

    def to_mapping(self) -> dict[str, Any]:
        return super().to_mapping() | dict(self.parameters)

    @functools.cached_property
    def identity(self) -> str:
        """The file may move; its contents may not change."""
        return f"{self.replace(file='', parameters=()).keys_identity()}{self.parameters}"

    def ready(self) -> Self:
        """Take the source along, so that workers need not have the file."""
        if self._source is not None:
            return self
        source = user_code.read(self.file, self.sha256)
        function = user_code.load(source, self.file, self.function)
        user_code.check_arguments(
            function, [name for name, _ in self.parameters], _FROM_PATHS + _FROM_CONTRACT
        )
        return self.replace(_source=source)

    def dates(self, model: Model) -> tuple[float, ...]:
        if self.observation_times is None:
            return even_dates(self.maturity, self.steps)
        return (*(time for time in self.observation_times if time < self.maturity), self.maturity)

    def payoff(self, model: Model) -> Payoff:
        summary = _UserPayoff(self.ready(), model.level(self.underlying), model.asset_spots)
        return Payoff((summary,), lambda out, rows: np.copyto(out, rows[0]), is_continuous=self.continuous)


@dataclasses.dataclass(frozen=True)
class _UserPayoff:
    option: Custom
    level: float
    spots: tuple[float, ...]
    rows: ClassVar[int] = 1

    @functools.cached_property
    def _call(self) -> tuple[Any, dict[str, Any], set[str]]:
        option = self.option
        assert option._source is not None
        function = user_code.load(option._source, option.file, option.function)
        wanted = set(user_code.argument_names(function))
        contract = {name: getattr(option, name) for name in _FROM_CONTRACT if name in wanted}
        return function, contract | dict(option.parameters), wanted

    def fill(self, paths: Paths, out: Array) -> None:
        function, arguments, wanted = self._call
        prices = paths.scratch.get("prices", *paths.log_returns.shape)
        _prices(prices, paths.log_returns, self.level)
        if "times" in wanted:
            arguments = arguments | {"times": paths.times.copy()}
        if "assets" in wanted:
            assets = paths.scratch.get("asset prices", len(self.spots), *prices.shape)
            for asset, spot in enumerate(self.spots):
                _prices(assets[asset], paths.state[asset], spot)
            arguments = arguments | {"assets": assets}
        flows = user_code.cash_flows(function, prices, arguments)
        _present_value(out[0], flows, paths.discounts, len(prices) - len(flows))


@kernel
def _prices(out: Array, log_returns: Array, level: float) -> None:
    for date in range(out.shape[0]):
        for lane in range(0, out.shape[1], WIDTH):
            store(out, (date, lane), level * bounded_exp(load(log_returns, (date, lane))))


@kernel
def _present_value(out: Array, flows: Array, discounts: Array, first_date: int) -> None:
    for lane in range(0, out.size, WIDTH):
        value = load(flows, (0, lane)) * load_shared(discounts, first_date, lane)
        for row in range(1, len(flows)):
            value += load(flows, (row, lane)) * load_shared(discounts, first_date + row, lane)
        store(out, lane, value)
