"""A model's parameters one by one: their labels, and the model with one of them moved."""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from pricecube_pricing.checks import refuse, shown
from pricecube_pricing.curves.by_time import ByTime
from pricecube_pricing.curves.clock import Clock
from pricecube_pricing.curves.surface import Surface
from pricecube_pricing.curves.times import SAME_TIME
from pricecube_pricing.errors import choices_hint
from pricecube_pricing.models import correlation
from pricecube_pricing.models.base import Model, SteppedModel
from pricecube_pricing.models.custom import Custom
from pricecube_pricing.models.jumps import JumpingModel
from pricecube_pricing.models.local_vol import LocalVol
from pricecube_pricing.models.markets import aged

_NOT_PARAMETERS = ("steps_per_year", "factors")
# The keys that each Greek's parameter may go by.
_KEYS = {
    "spot": ("spot", "spots"),
    "volatility": ("v0", "volatility", "volatilities", "alpha", "surface"),
    "rate": ("rate", "r0"),
}


class Parameter(NamedTuple):
    key: str
    place: tuple[int, ...] = ()  # in a list, or a matrix
    time: float | None = None  # of one pillar, dividend or node; None moves a whole curve in parallel
    is_root: bool = False  # it is the root of the key's value
    node: tuple[int, ...] = ()  # a surface's row and column; none moves all of it in parallel

    @property
    def is_spot(self) -> bool:
        return self.key in _KEYS["spot"]

    @property
    def asset(self) -> int:
        return self.place[0] if self.place else 0

    def _whole(self, model: Model) -> Any:
        given = model.to_mapping()[self.key]
        if len(self.place) == 2 and not isinstance(given, tuple):  # one correlation for every pair
            return tuple(map(tuple, correlation.as_matrix(given, len(model.asset_spots)).tolist()))
        return given

    def entry(self, model: Model) -> Any:
        """A number, or a mapping from times."""
        if isinstance(whole := self._whole(model), Surface):
            rows = whole["volatilities"]
            return rows[self.node[0]][self.node[1]] if self.node else min(map(min, rows))
        return functools.reduce(lambda given, index: given[index], self.place, whole)

    def value(self, model: Model) -> Any:
        """Of a whole curve, the least."""
        value = self.entry(model)
        if isinstance(value, ByTime):
            value = min(value.values()) if self.time is None else value[self.time]
        return math.sqrt(value) if self.is_root else value

    def is_at_zero(self, model: Model) -> bool:
        """Of a key whose range is not known, and so may end there."""
        is_known = self == LIFE or self.is_spot or self.key in ("rate", "dividend", "cash_dividends")
        return not is_known and self.value(model) == 0

    def moved(self, model: Model, amount: float) -> Model:
        """It takes the same steps and counts the same jumps. Raises InputError outside the key's range."""
        if isinstance(model, LocalVol):
            model = model.later(-amount) if self == LIFE else model.bumped
            if self.key == "surface":
                return model.replace(surface=model.surface.raised(amount, self.node))
        if self == LIFE:
            return aged(model, -amount)
        value = self.entry(model)
        if isinstance(value, ByTime):
            value = ByTime({time: own + amount * (self.time in (None, time)) for time, own in value.items()})
        elif self.is_root:
            value = (math.sqrt(value) + amount) * abs(math.sqrt(value) + amount)
        else:
            value += amount
        whole = _with_entry(self._whole(model), self.place, value)
        if self.key == "correlation" and len(self.place) == 2:
            whole = _with_entry(whole, self.place[::-1], value)
        changes = {self.key: whole}
        if isinstance(model, SteppedModel) and self.key in ("kappa", "theta", "xi", "nu"):
            changes["_held_steps"] = model._held_steps or model.usual_steps_per_year
        if isinstance(model, JumpingModel) and self.key == "jump_intensity":
            changes["_held_intensity"] = model.jump_intensity
        return model.with_keys(changes)

    def is_idle(self, model: Model, maturity: float) -> bool:
        """Whether it is a pillar or a dividend that the contract never feels."""
        if self.time is None:
            return False
        if self.node:
            return any(maturity <= time for time in self._whole(model)["times"][: self.node[0]])
        if self.time <= SAME_TIME or self.key == "cash_dividends":
            return not SAME_TIME < self.time <= maturity + SAME_TIME
        return any(maturity <= time < self.time for time in self.entry(model) if time > 0)


LIFE = Parameter("life")


def _with_entry(given: Any, index: tuple[int, ...], value: Any) -> Any:
    if not index:
        return value
    return (*given[: index[0]], _with_entry(given[index[0]], index[1:], value), *given[index[0] + 1 :])


def greek_parameter(model: Model, name: str, asset: int = 0) -> Parameter | None:
    """One asset's "spot" or "volatility", or the "rate". None if the model has none."""
    keys = model.to_mapping()
    names = [own for own in _KEYS[name] if own != "v0" or not isinstance(model, Custom)]
    key = next(
        (own for own in names if isinstance(keys.get(own), int | float | tuple | ByTime | Surface)), None
    )
    if key is None or (name != "rate" and len(model.asset_spots) > 1 and not isinstance(keys[key], tuple)):
        return None
    if isinstance(keys[key], tuple) and len(keys[key]) != len(model.asset_spots):
        return None
    return Parameter(key, (asset,) if isinstance(keys[key], tuple) else (), is_root=key == "v0")


@functools.lru_cache(maxsize=256)
def labelled(model: Model, clock: Clock) -> dict[str, Parameter]:
    """Every parameter of a model whose times are still as they were written."""
    found: dict[str, Parameter] = {}
    for key, given in model.to_mapping().items():
        is_matrix = key == "correlation" and (isinstance(given, tuple) or not isinstance(model, Custom))
        if is_matrix:
            assets = len(given if isinstance(given, tuple) else model.asset_spots)
            pairs = itertools.combinations(range(assets), 2)
            found |= {f"{key}_{first}_{second}": Parameter(key, (first, second)) for first, second in pairs}
        elif key not in _NOT_PARAMETERS:
            found |= dict(_entries(key, Parameter(key), given, clock))
    return {label: own for label, own in found.items() if not _is_barred(own, model)}


def _is_barred(parameter: Parameter, model: Model) -> bool:
    """A futures price has no dividend."""
    return parameter.key in ("dividend", "dividends") and bool(model.by_asset("future")[parameter.asset])


def _entries(label: str, parameter: Parameter, given: Any, clock: Clock) -> Iterator[tuple[str, Parameter]]:
    if isinstance(given, ByTime):
        for time in given:
            yield (
                f"{label}_{shown(time)}",
                parameter._replace(time=clock.years(f"model.{parameter.key}", time)),
            )
    elif isinstance(given, Surface):
        for row, (time, strikes, _) in enumerate(given.rows()):
            at_time = parameter._replace(time=clock.years("model.surface.times", time))
            for column, strike in enumerate(strikes):
                yield f"{label}_{shown(time)}_{shown(strike)}", at_time._replace(node=(row, column))
    elif isinstance(given, tuple):
        for index, item in enumerate(given):
            yield from _entries(
                f"{label}_{index}", parameter._replace(place=(*parameter.place, index)), item, clock
            )
    elif type(given) in (int, float):
        yield label, parameter


def chosen(model: Model, clock: Clock, names: bool | tuple[str, ...]) -> tuple[tuple[str, Parameter], ...]:
    """All, or those whose key or label is named."""
    every = labelled(model, clock).items()
    return tuple((label, own) for label, own in every if names is True or {label, own.key} & set(names or ()))


def refuse_unknown(
    names: bool | tuple[str, ...], jobs: Iterable[tuple[Model, tuple[tuple[str, Parameter], ...]]]
) -> None:
    """Each name must be the key or the label of some job's parameter."""
    found, keys = set[str](), set[str]()
    for model, parameters in jobs if isinstance(names, tuple) else ():
        found.update(name for label, own in parameters for name in (label, own.key))
        keys.update(own.key for own in labelled(model, Clock()).values())
    for name in sorted(set(names) - found) if isinstance(names, tuple) else ():
        raise refuse("sensitivities", name, f"is not a number of the model; {choices_hint(name, keys)}")
