"""A user's own estimator: a `control`, a `transform` of the normals, or both."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pricecube_pricing import user_code
from pricecube_pricing.checks import refuse, shown
from pricecube_pricing.errors import InputError, NotApplicableError, UserCodeError
from pricecube_pricing.estimators.method import AUTO, canonical_name
from pricecube_pricing.models.base import Model, step_lengths
from pricecube_pricing.models.paths import Paths, Timeline
from pricecube_pricing.options.base import Option
from pricecube_pricing.own import slips
from pricecube_pricing.own.keys import OwnCode
from pricecube_pricing.payoffs.own import FROM_PATHS, Call, OwnSummary
from pricecube_pricing.payoffs.payoff import Payoff
from pricecube_pricing.payoffs.summaries import Snapshot
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.tracing.calls import asked_for

# Quantities whose mean must be zero.
CHECK = "check "
WEIGHT_CHECK = f"{CHECK}weight"
_WINDOW_CHECK = f"{CHECK}window "
_LOPSIDED = " of wide weights"  # whose tail a few scrambles can miss, and still look regular
_MOST_CONTROLS, _CHECKED_FACTORS = 32, 3


@dataclass(frozen=True)
class _Windows:
    """Rows of mean one under standard normals: each a bell about one level of one factor's total."""

    bells: tuple[tuple[int, float, float], ...]  # the factor, the level and the width
    reads_draws = True

    @classmethod
    def where_drawn(cls, z: Array) -> "_Windows":
        """Elsewhere a sound transform may leave no paths."""
        spreads = [(float(own.mean()), max(float(own.std()), 0.1)) for own in _totals(z)]
        bells = [
            (factor, mean + away * deviation, deviation / 2)
            for factor, (mean, deviation) in enumerate(spreads)
            for away in (-1.5, 0.0, 1.5)
        ]
        return cls(tuple(bells))

    @property
    def rows(self) -> int:
        return len(self.bells)

    def fill(self, paths: Paths, out: Array) -> None:
        totals = _totals(paths.draws)
        for row, (factor, level, width) in enumerate(self.bells):
            exponent = level**2 / (1 + width**2) - ((totals[factor] - level) / width) ** 2
            out[row] = np.exp(np.minimum(exponent / 2, 300)) * np.hypot(1, 1 / width)


def _totals(z: Array) -> Array:
    return np.asarray(z[:_CHECKED_FACTORS].sum(axis=1) / np.sqrt(z.shape[1]))


class OwnTransform(NamedTuple):
    function: Callable[..., Any]
    keys: tuple[tuple[str, Any], ...]
    timeline: Timeline
    factors: int

    def applied(self, z: Array) -> tuple[Array, Array]:
        """The model's normals [factor, step, path] become others, with a weight for each path."""
        keys = dict(self.keys) | asked_for(self.function, {"times": self.timeline.seen_times()})
        result, place = user_code.run(self.function, z.copy(), **keys), user_code.place_of(self.function)
        try:
            normals, weights = result if isinstance(result, tuple | list) else ()
            normals = np.asarray(normals, dtype=float)
            weights = np.broadcast_to(np.asarray(weights, dtype=float), z.shape[-1:])
        except (ValueError, TypeError):
            normals = weights = np.empty(0)
        if normals.shape != z.shape:
            raise UserCodeError(
                f"{place}: must return normals of the shape {z.shape} that it got, and a weight a path"
            )
        if not (np.isfinite(normals).all() and np.isfinite(weights).all()):
            raise UserCodeError(f"{place}: returned NaN or infinity")
        return normals, weights

    def checks(self, steps: int, is_scrambled: bool) -> dict[str, Payoff]:
        """Wrong weights can average one over all paths, but not over each part of them."""
        normals, weights = self.applied(slips.invented_normals(self.factors, steps))
        windows, spread = _Windows.where_drawn(normals), np.log(np.maximum(np.abs(weights), 1e-300)).std()
        mark = _LOPSIDED * bool(is_scrambled and spread > 1)
        return {WEIGHT_CHECK + mark: _EXCESS_WEIGHT} | {
            f"{_WINDOW_CHECK}{row}{mark}": Payoff((windows,), functools.partial(_copy_row, row), -1.0)
            for row in range(windows.rows)
        }

    def warnings(self, steps: int) -> list[str]:
        """Raises if it mixes paths."""

        def evaluate(arrays: slips.Arrays) -> Array:
            normals, weights = self.applied(arrays["z"])
            return np.vstack([normals.reshape(-1, weights.size), weights])

        return slips.examine(self.function, evaluate, {"z": slips.invented_normals(self.factors, steps)})


class CustomEstimator(OwnCode):
    """Its functions may ask for its own keys, and for those of the option and the model."""

    prefix = "estimator."

    def check_functions(self) -> None:
        if not {"control", "transform"} & self.functions.keys():
            raise InputError(f"estimator.file={self.file}: must define `control`, `transform` or both")

    def _keys(self, name: str, option: Option, model: Model, *arrays: str) -> tuple[tuple[str, Any], ...]:
        keys = model.to_mapping() | option.to_mapping() | {"sign": option.sign} | dict(self.parameters)
        function, leading = self.functions[name], int(name == "transform")
        try:
            user_code.check_arguments(function, name, (), [*keys, *arrays], leading)
        except InputError as error:  # in a sweep, only some options or models may have a key
            raise NotApplicableError(f"under this {option.name} and {model.name}, {error}") from None
        return tuple(asked_for(function, keys).items())

    def summary(self, option: Option, model: Model) -> OwnSummary | None:
        if "control" not in self.functions:
            return None
        keys = self._keys("control", option, model, "prices", "z", *FROM_PATHS)
        return OwnSummary(
            Call(self.functions["control"], keys, option.timeline(model), is_payoff=False), model
        )

    def controls(self, option: Option, model: Model) -> list[Payoff]:
        if (summary := self.summary(option, model)) is None:
            return []
        if summary.rows > _MOST_CONTROLS:
            raise UserCodeError(
                f"{self.origin}: `control` gives {summary.rows} values a path; the limit is {_MOST_CONTROLS}"
            )
        return [Payoff((summary,), functools.partial(_copy_row, row)) for row in range(summary.rows)]

    def transform(self, option: Option, model: Model) -> OwnTransform | None:
        if "transform" not in self.functions:
            return None
        keys = self._keys("transform", option, model, "times")
        return OwnTransform(self.functions["transform"], keys, option.timeline(model), model.factors)

    def warnings(self, option: Option, model: Model) -> list[str]:
        summary, transform = self.summary(option, model), self.transform(option, model)
        steps = len(step_lengths(model, option.timeline(model)))
        return (summary.prepared.warnings() if summary else []) + (
            transform.warnings(steps) if transform else []
        )


def _copy_row(row: int, out: Array, rows: Array) -> None:
    np.copyto(out, rows[row])


# Every path pays 1 and is weighted, so this is each weight less 1.
_EXCESS_WEIGHT = Payoff((Snapshot(),), lambda out, _: out.fill(1.0), -1.0)


class Finding(NamedTuple):
    reason: str
    is_plain: bool  # then the cell fails; otherwise it is not reliable


def finding(name: str, mean: float, error: float, is_regular: bool, paths: int) -> Finding | None:
    """What a check shows to be wrong with the estimator. A sample with heavy tails shows little."""
    errors = max(abs(mean) - 1e-9, 0.0) / max(error, 1e-300) if paths >= 30 else 0.0
    is_regular = is_regular and not name.endswith(_LOPSIDED)
    if name.startswith(_WINDOW_CHECK):  # a payoff need not feel it
        found = "with its weights, the transform's normals are not standard ones"
        return Finding(found, False) if errors > 5 and (is_regular or mean > 0) else None
    if name.startswith(
        WEIGHT_CHECK
    ):  # rare large weights can hide, and so make the mean too low but not too high
        is_wrong = errors > 7 and (is_regular or mean > 0 or error < 1e-12 * abs(mean))
        found = f"the transform's weights average {1 + mean:.6g} ± {error:.2g}, and must average 1"
    else:
        is_wrong = errors > (7 if is_regular else 30) and (error > 0 or paths >= 10_000)
        found = f"your {name.removeprefix(CHECK)} has mean {mean:.6g} ± {error:.2g}, and must have mean 0"
    return Finding(found, bool(is_wrong)) if is_wrong or (is_regular and errors > 4) else None


def parse_estimator(given: object) -> tuple[str, CustomEstimator | None]:
    """The canonical name of the built-in techniques, and any own estimator that is joined to them.

    An own one is a mapping with its keys, whose name is such as `custom` or `custom+sobol`.
    """
    if not isinstance(given, Mapping):
        return canonical_name(given), None
    keys = dict(given)
    parts = [part.strip() for part in str(keys.pop("name", None)).split("+")]
    if CustomEstimator.name not in parts:
        for name in keys:
            raise InputError(f"estimator.{shown(name)}: only an estimator named custom has keys")
        return canonical_name(given.get("name")), None
    parts.remove(CustomEstimator.name)
    if {"plain", AUTO} & set(parts):
        raise refuse("estimator", given["name"], "plain and auto stand alone")
    return canonical_name("+".join(parts) or "plain"), CustomEstimator.from_mapping(keys)
