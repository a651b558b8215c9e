"""Jobs that differ only in strike and spot. One stands for all, so that none needs an object of its own."""

import bisect
import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar, overload

from pricecube_pricing.estimators.method import AUTO
from pricecube_pricing.job import Job
from pricecube_pricing.models.base import Model, OneAssetModel
from pricecube_pricing.options.base import Option
from pricecube_pricing.specification import Specification

Kind = TypeVar("Kind", bound=Specification)

# Cached properties that no strike or spot changes.
_UNMOVED = ("basket", "schedule", "rates", "yields", "variances", "pillars", "drops", "pays_cash")


def at_level(specification: Kind, name: str, level: float | None) -> Kind:
    """With another strike or spot, if it has that key."""
    if level is None or getattr(specification, name, level) == level:
        return specification
    return specification.with_keys({name: level})


def varying(specification: Kind, name: str) -> Callable[[float | None], Kind]:
    """`at_level` for levels that are known to be valid, in a tenth of the time."""
    if name not in specification.__dataclass_fields__:
        return lambda _: specification
    kind, unmoved = type(specification), (name for name in _UNMOVED if hasattr(specification, name))
    kept = {name: own for name, own in vars(specification).items() if name in kind.__dataclass_fields__}
    kept |= {name: getattr(specification, name) for name in unmoved}

    def at(level: float | None) -> Kind:
        if level is None:
            return specification
        other = object.__new__(kind)
        (values := other.__dict__).update(kept)
        values[name] = level
        return other

    return at


def scales_with_spot(model: Model) -> bool:
    """Whether all its spots have the same paths, and so may be of one family."""
    return isinstance(model, OneAssetModel) and model.is_logarithmic and not model.pays_cash


def has_likes(job: Job) -> bool:
    """Whether it is its payoff and no more, with the same method and cost at any strike and spot."""
    if job.estimator == AUTO or job.settings.greeks or job.parameters or job.policy_key or job.has_levels:
        return False
    method = job.method
    return not (method.importance or method.conditional or method.control or job.runs_user_code)


class Family(NamedTuple):
    """A member for each pair of levels. None is the head's own. Only a head that `has_likes` has several."""

    head: Job
    strikes: Sequence[float | None] = (None,)
    spots: Sequence[float | None] = (None,)

    @property
    def size(self) -> int:
        return len(self.strikes)

    def member(self, index: int) -> Job:
        head = self.head
        option = at_level(head.option, "strike", self.strikes[index])
        model = at_level(head.model, "spot", self.spots[index])
        is_head = option is head.option and model is head.model
        return head if is_head else dataclasses.replace(head, option=option, model=model)

    def terms(self, members: Iterable[int]) -> Iterator[tuple[int, Option, Model]]:
        """What `member` would hold, without its checks."""
        option_at, models = (
            varying(self.head.option, "strike"),
            functools.cache(varying(self.head.model, "spot")),
        )
        return ((member, option_at(self.strikes[member]), models(self.spots[member])) for member in members)


class Jobs(Sequence[Job]):
    """The members of some families, in turn."""

    def __init__(self, families: Iterable[Family]) -> None:
        self.families = list(families)
        self.starts = [0, *itertools.accumulate(family.size for family in self.families)]

    @classmethod
    def of(cls, jobs: Sequence[Job]) -> "Jobs":
        return jobs if isinstance(jobs, Jobs) else cls(map(Family, jobs))

    @property
    def heads(self) -> list[Job]:
        return [family.head for family in self.families]

    def __len__(self) -> int:
        return self.starts[-1]

    def __iter__(self) -> Iterator[Job]:
        return (family.member(index) for family in self.families for index in range(family.size))

    @overload
    def __getitem__(self, index: int) -> Job: ...
    @overload
    def __getitem__(self, index: slice) -> list[Job]: ...
    def __getitem__(self, index: int | slice) -> Job | list[Job]:
        if isinstance(places := range(len(self))[index], range):
            return [self[place] for place in places]
        family = bisect.bisect(self.starts, places) - 1
        return self.families[family].member(places - self.starts[family])
