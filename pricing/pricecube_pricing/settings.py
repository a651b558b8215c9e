"""The top-level keys that shape an estimate."""

from collections.abc import Mapping
from typing import Any, Self

from pricecube_pricing import checks
from pricecube_pricing.curves import times
from pricecube_pricing.curves.clock import DAYS_A_YEAR, Clock, exchange
from pricecube_pricing.exercise.settings import ExerciseSettings
from pricecube_pricing.specification import Specification, key

MAX_PATHS = 10**12
MOST_HALVINGS = 16
GREEKS = ("delta", "gamma", "vega", "rho", "theta")
CONTROLS = ("terminal", "european", "geometric", "average", "continuous", "bond", "stopped")

path_count = checks.whole(1, MAX_PATHS)


def _greeks(name: str, value: Any) -> tuple[str, ...]:
    if value is None or isinstance(value, bool):
        return GREEKS if value else ()
    chosen = checks.list_of(checks.one_of(*GREEKS), len(GREEKS), 0)(name, value)
    return tuple(greek for greek in GREEKS if greek in chosen)


def _sensitivities(name: str, value: Any) -> bool | tuple[str, ...]:
    """All, or the model's keys or labels that are listed."""
    if value is None or isinstance(value, bool):
        return bool(value)
    listed = checks.list_of(checks.text, 10_000, 0)(name, value)
    return tuple(sorted({own.removeprefix("model.") for own in listed})) or False


def _variates(name: str, value: Any) -> tuple[str, ...]:
    chosen = checks.list_of(checks.one_of(*CONTROLS), len(CONTROLS))(name, value)
    return tuple(control for control in CONTROLS if control in chosen)


def _pilot(name: str, value: Any) -> int | None:
    return None if value in (None, 0) else checks.whole(3, 10**8)(name, value)


class ControlSettings(Specification):
    prefix = "control."

    variates: tuple[str, ...] | None = key(None, checks.optional(_variates))
    pilot: int | None = key(None, _pilot)


def _section(kind: type[Specification]) -> checks.Check:
    def check(name: str, value: Any) -> Specification:
        if not isinstance(value, kind | Mapping):
            raise checks.refuse(name, value, f"is a group of keys: {', '.join(kind.defaults())}")
        return value if isinstance(value, kind) else kind.from_mapping(value)  # type: ignore[arg-type]

    return check


class Settings(Specification):
    seed: int = key(0, checks.whole(0, 2**63 - 1))
    tolerance: float | None = key(None, checks.optional(checks.positive))
    relative_tolerance: float | None = key(None, checks.optional(checks.number(0, 1, above=True)))
    greeks: tuple[str, ...] = key((), _greeks)
    sensitivities: bool | tuple[str, ...] = key(False, _sensitivities)
    levels: int | None = key(None, checks.optional(checks.whole(0, MOST_HALVINGS)))
    today: str | None = key(None, checks.optional(times.date))
    day_count: str = key("act/365", checks.one_of(*DAYS_A_YEAR))
    calendar: str | None = key(None, checks.optional(exchange))
    control: ControlSettings = key(ControlSettings(), _section(ControlSettings))
    exercise: ExerciseSettings = key(ExerciseSettings(), _section(ExerciseSettings))

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> Self:
        """Sections may be nested mappings, or dotted keys such as `control.pilot`."""
        nested = {name: value for name, value in values.items() if "." not in name}
        for name, value in values.items():
            section, dot, rest = name.partition(".")
            if dot:
                nested[section] = {**nested.get(section, {}), rest: value}
        return super().from_mapping(nested)

    @property
    def clock(self) -> Clock:
        return Clock(self.today, self.day_count, self.calendar)

    @property
    def has_tolerance(self) -> bool:
        return self.tolerance is not None or self.relative_tolerance is not None
