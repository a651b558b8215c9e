"""`pricecube.price`: one estimate, with no cluster or store."""

import contextlib
import datetime
import threading
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, SupportsFloat, SupportsIndex, TypedDict, Unpack

import numpy as np

from pricecube_pricing.engine.estimate import estimate, estimate_levels
from pricecube_pricing.engine.quick import Ready
from pricecube_pricing.engine.result import Estimate
from pricecube_pricing.estimators.custom import parse_estimator
from pricecube_pricing.estimators.method import NAMES
from pricecube_pricing.job import Job
from pricecube_pricing.key_types import GivenNumber
from pricecube_pricing.models.base import Model
from pricecube_pricing.options.base import Option
from pricecube_pricing.own.spellings import CUSTOM, Custom, is_function, tags_in, with_tags
from pricecube_pricing.sensitivities.parameters import refuse_unknown
from pricecube_pricing.settings import Settings, path_count
from pricecube_pricing.specification import Specification, build, warn

_MOST_READY = 16
_PLAIN = {str, int, float, bool, type(None), datetime.date}


class _Recent(threading.local):
    def __init__(self) -> None:
        self.calls: dict[Hashable, tuple[Ready, list[str]]] = {}  # with their warnings


_recent = _Recent()


class _Settings(TypedDict, total=False):
    tolerance: GivenNumber | None
    relative_tolerance: GivenNumber | None
    greeks: bool | Iterable[str] | None
    sensitivities: bool | Iterable[str] | None
    levels: SupportsIndex | None
    today: datetime.date | str | None
    day_count: str
    calendar: str | None
    control: Mapping[str, Any]
    exercise: Mapping[str, Any]


def _with_functions(group: str, given: object) -> object:
    """A function, or a mapping that holds one, is the user's own, whatever it is called."""
    keys = Custom(given) if is_function(given) else given
    if not isinstance(keys, Mapping) or not tags_in(group, keys := with_tags(group, keys, {})):
        return keys
    techniques = [part for part in str(keys.get("name")).split("+") if part.strip() in NAMES]
    return {**keys} | {"name": "+".join([CUSTOM, *techniques]) if group == "estimator" else CUSTOM}


def _frozen(value: Any) -> Any:
    """Equal only for arguments that mean the same. Raises TypeError for any that it cannot vouch for."""
    kind = type(value)
    if kind is dict:
        return kind, tuple(value), _frozen(tuple(value.values()))
    if kind is list or kind is tuple:
        kinds = tuple(map(type, value))
        return kind, kinds, tuple(value if _PLAIN.issuperset(kinds) else map(_frozen, value))
    if kind in _PLAIN or isinstance(value, Specification | np.number):
        return value
    raise TypeError


def price(
    option: Option | Mapping[str, Any] | str | Callable[..., Any],
    model: Model | Mapping[str, Any] | str,
    estimator: Mapping[str, Any] | str | Callable[..., Any] = "plain",
    paths: SupportsFloat = 100_000,
    seed: SupportsIndex = 0,
    **settings: Unpack[_Settings],
) -> Estimate:
    """Price one option in the calling thread.

    `option` and `model` are specifications, or mappings with a `name`. `settings` are the other top-level
    keys: `tolerance`, `relative_tolerance`, `greeks`, `sensitivities`, `levels`, `today`, `day_count`,
    `calendar`, and the mappings `control` and `exercise`.
    Bad input, and an estimator that does not apply, raise a ValueError.
    """
    call = kept = None
    with contextlib.suppress(TypeError, RecursionError):
        kept = _recent.calls.get(key := _frozen((option, model, estimator, settings)))
        call = key
    if kept and (found := kept[0].estimate(Settings.checked("seed", seed), path_count("paths", paths))):
        warn(kept[1])
        return found
    techniques, own = parse_estimator(_with_functions("estimator", estimator))
    job = Job(
        build(Option, _with_functions("option", option)).ready(),  # type: ignore[type-abstract]
        build(Model, _with_functions("model", model)).ready(),  # type: ignore[type-abstract]
        techniques,
        Settings.from_mapping({"seed": seed, **settings}),
        own=own and own.ready(),
    )
    count = path_count("paths", paths)
    job.check_limits()
    refuse_unknown(job.settings.sensitivities, [(job.model, job.parameters)])
    warn(warnings := job.model.percentage_warnings())
    if (ready := Ready.of(job, count)) and (found := ready.estimate(job.settings.seed, count)):
        if call:
            if len(_recent.calls) >= _MOST_READY:
                del _recent.calls[next(iter(_recent.calls))]
            _recent.calls[call] = ready, warnings
        return found
    return estimate(job, count) if job.level is None else estimate_levels(job, count)
