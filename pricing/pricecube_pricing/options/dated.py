"""What options with dates of their own have in common: a schedule, and the fixings already made."""

import functools
import itertools
from typing import Any, ClassVar, NamedTuple, Self

from pricecube_pricing import checks
from pricecube_pricing.curves import times
from pricecube_pricing.curves.clock import FREQUENCIES, Clock
from pricecube_pricing.curves.times import SAME_TIME
from pricecube_pricing.errors import InputError
from pricecube_pricing.key_types import Key, OptionalNumbers, OptionalTime, OptionalTimes
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.paths import Timeline, even_dates
from pricecube_pricing.models.timelines import fitted
from pricecube_pricing.options.base import Option
from pricecube_pricing.specification import key

listed_times = checks.optional(checks.list_of(times.time, checks.MAX_DATES))


class BusinessTimes(tuple[float, ...]):
    """What a clock has made of a frequency."""


def _frequency(name: str, value: Any) -> Any:
    return value if isinstance(value, BusinessTimes) else checks.one_of(*FREQUENCIES)(name, value)


class Schedule(NamedTuple):
    dates: tuple[float, ...]  # after time zero; maturity need not be among them
    has_today: bool
    past_times: tuple[float, ...] = ()  # the dates before today


class Dated(Option):
    """Its dates are `observation_times`; or else by `frequency`, or `steps` equal ones, after `start`."""

    # Whether time zero is one of its dates, where they are not listed and do not start later.
    watches_today: ClassVar[bool] = False
    needs_fixings: ClassVar[bool] = True  # for its past dates

    observation_times: OptionalTimes = key(None, listed_times, is_time=True)
    start: OptionalTime = key(None, checks.optional(times.time), is_time=True)
    frequency: Key[Any, str | None] = key(None, checks.optional(_frequency), is_time=True)
    past_fixings: OptionalNumbers = key(
        None, checks.optional(checks.list_of(checks.level, checks.MAX_DATES, 0))
    )

    @property
    def listed(self) -> tuple[float, ...] | None:
        return self.observation_times

    @property
    def is_in_years(self) -> bool:
        return times.are_years([self.maturity, self.start, self.frequency, *(self.listed or ())])

    @property
    def past(self) -> tuple[float, ...]:
        return self.past_fixings or ()

    @property
    def is_regular(self) -> bool:
        """Whether its dates are just `steps` equal ones."""
        return self.listed is None and self.frequency is None and not self.start

    @functools.cached_property
    def schedule(self) -> Schedule:
        start, end = self.start or 0.0, self.maturity
        if self.is_regular:
            return Schedule(even_dates(end, self.date_count), self.watches_today)
        own = (
            self.listed
            or self.frequency
            or [start + time for time in even_dates(end - start, self.date_count)]
        )
        dates = tuple(end if end - time < SAME_TIME else time for time in own if time > SAME_TIME)
        past = tuple(time for time in own if time < -SAME_TIME)
        by_default = self.watches_today and self.listed is None and start <= 0
        return Schedule(dates, by_default or len(past) + len(dates) < len(own), past)

    @property
    def date_count(self) -> int:
        return int(self.__dict__["steps"])

    def dates(self, model: Model) -> tuple[float, ...]:
        own = self.schedule.dates
        return own if self.observes_maturity else (*own, self.maturity)

    @property
    def observes_maturity(self) -> bool:
        return self.schedule.dates[-1:] == (self.maturity,)

    def timeline(self, model: Model) -> Timeline:
        return fitted(self.own_timeline(model), model, fills_gaps=not self.is_regular)

    def _read_by(self, clock: Clock, **read: Any) -> Self:
        if isinstance(self.frequency, str):
            self._check_start(
                clock.years("option.start", self.start or 0.0), clock.years("option.maturity", self.maturity)
            )
            found = clock.business_times(self.frequency, self.start or 0.0, self.maturity)
            read["frequency"] = BusinessTimes(found)
        return super()._read_by(clock, **read)

    def validate(self) -> None:
        super().validate()
        if self.observation_times and (self.frequency is not None or self.start):
            raise InputError(
                "option.observation_times lists every date; leave out option.start and option.frequency"
            )
        if not self.is_in_years:
            return
        self._check_start(self.start or 0.0, self.maturity)
        own = self.observation_times or ()
        for place, (earlier, later) in enumerate(itertools.pairwise(own), 1):
            if later - earlier < SAME_TIME:
                fix = f"must ascend, with no time twice, but number {place + 1} is not after number {place}"
                raise checks.refuse("option.observation_times", own, fix)
        if own and own[-1] > self.maturity + SAME_TIME:
            fix = f"must end no later than option.maturity={checks.shown(self.maturity)}"
            raise checks.refuse("option.observation_times", own, fix)
        past = 0 if self.is_regular else len(self.schedule.past_times)
        if past and len(self.past) != past and (self.needs_fixings or self.past):
            count = "too few" if len(self.past) < past else "too many"
            fix = f"{len(self.past)} is {count}; give one for each date before today, which makes {past}"
            fix += "; today's own is the spot" * self.schedule.has_today
            raise checks.refuse("option.past_fixings", self.past_fixings, fix)

    @staticmethod
    def _check_start(start: float, maturity: float) -> None:
        if start and start >= maturity:
            raise checks.refuse(
                "option.start", start, f"must be before option.maturity={checks.shown(maturity)}"
            )
