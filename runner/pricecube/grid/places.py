"""A grid's jobs by place: the flat position among all its dimensions but `paths`.

Along an axis of strikes or of spots, jobs form a family, and only its head is built.
"""

import itertools
import math
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricecube_pricing.errors import InputError
from pricecube_pricing.families import Family, Jobs, at_level, has_likes, scales_with_spot
from pricecube_pricing.job import Job

STRIKE, SPOT = "option.strike", "model.spot"
_MOST_KEPT = 2**18  # jobs

Indices = NDArray[np.integer]


class Refusal(NamedTuple):
    """In place of the job of a sample that lies outside a domain. Its cells fail, and it has no work."""

    reason: str


class Levels(NamedTuple):
    """The strikes or the spots of every family. Without such an axis, the one level is None."""

    values: NDArray[np.object_]
    stride: int = 1

    def positions(self, places: Indices) -> Indices:
        return places // self.stride % len(self.values)


def _runs(numbers: Indices, start: int = 0) -> Iterator[tuple[int, int]]:
    """Where each stretch of equal ones starts and stops."""
    return itertools.pairwise([*start + np.flatnonzero(np.diff(numbers, prepend=-1)), start + len(numbers)])


def shape_of_results(job: Job) -> Hashable:
    """All of a job that decides which variables its cube has."""
    settings, dates = job.settings, len(job.option.dates(job.model)) if job.policy_key else 0
    assets, levels = len(job.model.asset_spots), (job.is_multilevel, job.level is None)
    return settings.has_tolerance, settings.exercise.upper_bound, assets, dates, job.parameters, levels


class Places(Sequence[Job | Refusal]):
    def __init__(
        self,
        sizes: Mapping[str, int],
        levels: Mapping[str, tuple[str, list[float]]],
        build: Callable[[dict[str, int]], Job | Refusal],
    ) -> None:
        """`levels` has the dimension and the values of STRIKE and SPOT. `build` takes positions."""
        self.sizes, self._build, self._count = dict(sizes), build, math.prod(sizes.values())
        self._strides = {name: math.prod(list(sizes.values())[at + 1 :]) for at, name in enumerate(sizes)}
        self._level_dimensions = [dimension for dimension, _ in levels.values()]
        self.strikes, self.spots = (
            Levels(np.array(levels[key][1], object), self._strides[levels[key][0]])
            if key in levels
            else Levels(np.array([None]))
            for key in (STRIKE, SPOT)
        )
        self._extremes = [
            (key.partition(".")[0], key.partition(".")[2], level)
            for key, (_, own) in levels.items()
            for level in (min(own), max(own))
        ]
        self._kept: dict[int, Job | Refusal] = {}

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, place: int) -> Job | Refusal:  # type: ignore[override]
        if (job := self._kept.get(place)) is None:
            place = range(self._count)[place]
            job = self._build(
                {name: place // self._strides[name] % size for name, size in self.sizes.items()}
            )
            if len(self._kept) < _MOST_KEPT:
                self._kept[place] = job
        return job

    def job(self, place: int) -> Job:
        job = self[place]
        assert isinstance(job, Job)
        return job

    def _head(self, place: int) -> Job | None:
        """None if the members must each be built: a user's code may do anything with a level."""
        if not isinstance(head := self[place], Job) or head.runs_user_code:
            return None
        try:
            for group, name, level in self._extremes:
                own = getattr(head, group)
                moved = own.remembered((name, level), at_level, own, name, level)
                if group == "option" and moved.sign_fault:
                    return None
        except InputError:
            return None
        return head

    def heads(self, without: Collection[str] = ()) -> Iterator[tuple[int, Job | None]]:
        """Each family's first place and its head, at the first label of the dimensions to do `without`."""
        steps = [
            range(0, size * self._strides[name], self._strides[name])
            for name, size in self.sizes.items()
            if name not in (*self._level_dimensions, *without)
        ]
        return ((place, self._head(place)) for place in map(sum, itertools.product(*steps)))

    def rows(self, head: int) -> list[range]:
        """The places of a family's members: for each spot, those of the strikes."""
        (strikes, step), (spots, stride) = self.strikes, self.spots
        starts = range(head, head + len(spots) * stride, stride)
        return [range(start, start + len(strikes) * step, step) for start in starts]

    def unlike(self) -> Iterator[tuple[Job | Refusal, int]]:
        """Each family's head in the first replicate, and its distinct members. This checks every cell."""
        strikes, spots = len(self.strikes.values), len(self.spots.values)
        for place, head in self.heads(["replicate"]):
            if head is None:
                yield from ((self[member], 1) for row in self.rows(place) for member in row)
            else:
                yield head, strikes * (spots if hasattr(head.model, "spot") else 1)

    def _heads_of(self, places: Indices) -> Indices:
        return places - sum(own.positions(places) * own.stride for own in (self.strikes, self.spots))

    def in_families(self, places: Indices) -> Indices:
        """In the order that keeps families together, and each spot's strikes."""
        return places[np.lexsort((places, self.spots.positions(places), self._heads_of(places)))]

    def numerics(self, places: Indices) -> Indices:
        families = self.jobs(places).families
        return np.repeat([own.head.numerics for own in families], [own.size for own in families])

    def jobs(self, places: Indices) -> Jobs:
        """Neighbours that are alike make one family."""
        heads, families = self._heads_of(places), list[Family]()
        strikes, spots = (own.values[own.positions(places)] for own in (self.strikes, self.spots))
        for start, stop in _runs(heads):
            if not (stop > start + 1 and (head := self._head(int(heads[start]))) and has_likes(head)):
                families += (Family(self.job(place)) for place in places[start:stop].tolist())
            elif scales_with_spot(head.model):
                families.append(Family(head, strikes[start:stop].tolist(), spots[start:stop].tolist()))
            else:
                for first, last in _runs(self.spots.positions(places[start:stop]), start):
                    own = strikes[first:last].tolist()
                    families.append(Family(self.job(int(places[first])), own, [None] * len(own)))
        return Jobs(families)
