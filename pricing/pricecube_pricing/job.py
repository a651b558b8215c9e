"""A job: one contract, model, estimator and stream of random numbers. Its cells differ only in `paths`."""

import functools
import hashlib
import math
from dataclasses import dataclass, replace

from pricecube_pricing.checks import refuse
from pricecube_pricing.curves.clock import Clock
from pricecube_pricing.errors import InputError
from pricecube_pricing.estimators import levels
from pricecube_pricing.estimators.auto import choose
from pricecube_pricing.estimators.conditioning import takes_outer_form
from pricecube_pricing.estimators.controls import has_static_hedge
from pricecube_pricing.estimators.custom import CustomEstimator
from pricecube_pricing.estimators.method import AUTO, Method
from pricecube_pricing.estimators.tails import felt_variance
from pricecube_pricing.estimators.tilts import WIDE_VARIANCE, is_tilted
from pricecube_pricing.exercise import dual, numeraire
from pricecube_pricing.exercise.settings import ExerciseSettings
from pricecube_pricing.models.base import Model, SteppedModel
from pricecube_pricing.models.custom import Custom
from pricecube_pricing.models.gbm import GBM
from pricecube_pricing.models.markets import with_every_pillar, within
from pricecube_pricing.models.merton import Merton
from pricecube_pricing.models.multi_gbm import MultiGBM
from pricecube_pricing.options.american import American
from pricecube_pricing.options.base import Option
from pricecube_pricing.options.digital import Digital
from pricecube_pricing.own.keys import OwnCode
from pricecube_pricing.random.normals import TILE
from pricecube_pricing.random.philox import Purpose, Stream
from pricecube_pricing.sensitivities.parameters import Parameter, chosen
from pricecube_pricing.settings import ControlSettings, Settings

# Raise it whenever a change alters the samples that some job gives, and name those jobs in `Job.numerics`.
NUMERICS_VERSION = 2

KEY_BYTES = 12
MAX_DRAWS = 100_000
_SPAN_DRAWS = 2**24
_LONGEST_SPAN = 2**22
_DRAWS_A_SLOPE = 16  # each sensitivity has several rows in a batch
_OVER_LEVEL_0 = 16  # a multilevel job's work, roughly
_SHARED_YEARS, _MOST_SHARED_DRAWS = 4, 4096
_MOST_LOG_GROWTH = 100


def digest(text: bytes) -> bytes:
    return hashlib.blake2b(text, digest_size=KEY_BYTES).digest()


def _hash(*parts: object) -> str:
    return digest("|".join(map(str, parts)).encode()).hex()


@functools.lru_cache(maxsize=1024)
def _relevant(settings: Settings, controlled: bool, exercisable: bool) -> Settings:
    """Drop the keys that do not apply, so that jobs which differ only in those are one job."""
    return settings.replace(
        **Clock()._asdict(),
        control=settings.control if controlled else ControlSettings(),
        exercise=settings.exercise if exercisable else ExerciseSettings(),
    )


@dataclass(frozen=True)
class Job:
    """Its option and model hold years, whatever times they were given."""

    option: Option
    model: Model
    estimator: str  # a canonical name
    settings: Settings
    replicate: int = 0
    own: CustomEstimator | None = None  # joined to the estimator
    parameters: tuple[tuple[str, Parameter], ...] = ()  # of its sensitivities, by label; it fills them in

    def __post_init__(self) -> None:
        if self.option.sign_fault and not isinstance(self.model, Custom):
            raise InputError(self.option.sign_fault)
        if self.settings.sensitivities and not self.parameters:
            self.__dict__["parameters"] = chosen(self.model, self.settings.clock, self.settings.sensitivities)
        if self.option.has_times:
            self.__dict__["option"] = self.option.on(self.settings.clock)
        if self.model.has_times:
            self.__dict__["model"] = within(self.model.on(self.settings.clock), self.option.maturity)
            if self.parameters:
                self.__dict__["model"] = with_every_pillar(self.model)
        if self.has_levels:
            option, self.__dict__["model"] = levels.coarsest(self.option, self.model, self.is_multilevel)
            self.__dict__["option"] = levels.on_level(option, self.model, self.level or 0)
        controlled = self.estimator == AUTO or "control" in self.estimator or self.own is not None
        exercisable = isinstance(self.option, American)
        self.__dict__["settings"] = _relevant(self.settings, controlled, exercisable)

    @property
    def runs_user_code(self) -> bool:
        return any(isinstance(part, OwnCode) for part in (self.option, self.model, self.own))

    @property
    def level(self) -> int | None:
        """In a study of the step, how often this job halves it."""
        return self.settings.levels

    def on_level(self, level: int) -> "Job":
        return replace(self, settings=self.settings.replace(levels=level))

    @property
    def is_multilevel(self) -> bool:
        return "multilevel" in self.estimator

    @property
    def has_levels(self) -> bool:
        return self.level is not None or self.is_multilevel

    def check_limits(self) -> None:
        weights, assets = self.option.weights, len(self.model.asset_spots)
        if weights and len(weights) != assets:
            raise refuse(
                "option.weights", weights, f"needs one for each asset, and {self.model.name} has {assets}"
            )
        if self.draws > MAX_DRAWS:
            raise InputError(
                f"this {self.option.name} under {self.model.name} needs {self.draws:,} random numbers a "
                f"path, past the limit of {MAX_DRAWS:,}; lower option.steps, model.steps_per_year"
                f"{', levels' * bool(self.level)} or the number of assets"
            )
        life = self.option.maturity
        rates = (
            *(curve.mean(life) for curve in (self.model.rates, *self.model.yields)),
            getattr(self.model, "r0", 0),
        )
        if max(map(abs, rates)) * self.option.maturity > _MOST_LOG_GROWTH:
            raise InputError(
                f"option.maturity={self.option.maturity:g} times the rate or dividend must be at most "
                f"{_MOST_LOG_GROWTH}; times are in years, and rates are decimals"
            )

    @functools.cached_property
    def key(self) -> str:
        """The name of this job's work in a store."""
        return _hash(self.option.identity, self.model.identity, self.key_tail)

    @property
    def key_tail(self) -> str:
        parts = (self.estimator, self.settings.identity, str(self.replicate))
        timed = [label for label, parameter in self.parameters if parameter.time is not None]
        return "|".join([*parts, *([self.own.identity] if self.own else []), *timed])

    @property
    def samples_key(self) -> str:
        """Jobs that differ only in their tolerance take the same samples, and stop at different ones."""
        return replace(self, settings=self.settings.replace(tolerance=None, relative_tolerance=None)).key

    @property
    def numerics(self) -> int:
        """The numerics version in which this job's samples last changed. Older work is not continued."""
        option, model, method = self.option, self.model, self.method
        if isinstance(model, Custom) or self._has_new_policy or self._uses_outer_path:
            return 2
        is_wide = self.estimator == AUTO and felt_variance(option, model, method.conditional) > WIDE_VARIANCE
        is_smoothed = method.conditional and isinstance(option, Digital)
        is_mixed = method.importance and is_tilted(option, model, method.conditional)
        return 2 if is_wide or is_smoothed or is_mixed or self.settings.greeks or self.parameters else 1

    @property
    def _uses_outer_path(self) -> bool:
        if self.method.conditional:
            return takes_outer_form(self.option, self.model)
        # `auto` samples to suit the hedge, whichever controls are named.
        is_wanted = self.estimator == AUTO or "stopped" in (self.settings.control.variates or ["stopped"])
        return self.method.control and is_wanted and has_static_hedge(self.option, self.model)

    @property
    def _has_new_policy(self) -> bool:
        """Whether the exercise policy is fitted otherwise than in numerics 1."""
        if not isinstance(self.option, American):
            return False
        if not isinstance(self.model, GBM | Merton | MultiGBM):
            return True
        is_wide_call = self.option.sign > 0 and numeraire.is_needed(self.model, self.option.life)
        return is_wide_call and self.option.claim(self.model).may_exercise_early

    @functools.cached_property
    def policy_key(self) -> str | None:
        """Jobs with the same key share an exercise policy."""
        return self._policy_key(*[2] * self._has_new_policy) if isinstance(self.option, American) else None

    @property
    def first_policy_key(self) -> str:
        """That of numerics 1. Cells that were finished then keep its boundary."""
        return self._policy_key()

    def _policy_key(self, *version: int) -> str:
        training = self.settings.exercise.replace(upper_bound=False).identity
        parts = (self.option.identity, self.model.identity, training, self.settings.seed, self.replicate)
        return _hash(*parts, *version)

    @functools.cached_property
    def method(self) -> Method:
        if self.level is not None and self.estimator == AUTO:
            return Method()  # the variance of a level's difference is the scheme's own
        return choose(self.estimator, self.option, self.model)

    @property
    def stream(self) -> Stream:
        return Stream(self.settings.seed, self.replicate, Purpose.PRICING)

    @functools.cached_property
    def shape(self) -> tuple[int, int]:
        """Normals for each step, and steps for each path."""
        timeline = self.option.timeline(self.model)
        return self.model.factors + timeline.extra_factors, len(timeline.dates) * self.model.substeps(
            timeline
        )

    @functools.cached_property
    def common_steps(self) -> int:
        """Its steps a year, if its paths may go on to later maturities; else 0."""
        model, method = self.model, self.method
        if not isinstance(model, SteppedModel) or method.is_scrambled or method.importance:
            return 0
        if self.own or self.has_levels or self.policy_key:
            return 0
        per_year = self.option.timeline(model).steps_a_year(self.shape[1])
        return per_year if per_year == (model.steps_per_year or model.usual_steps_per_year) else 0

    @property
    def draws(self) -> int:
        return math.prod(self.shape)

    @property
    def dual_draws(self) -> float:
        """The upper bound's work, spread over the pricing paths."""
        if not (isinstance(self.option, American) and self.settings.exercise.upper_bound):
            return 0.0
        claim = self.option.claim(self.model)
        return dual.outer_steps(claim) * self.model.factors / dual.stride(claim)

    @property
    def span(self) -> int:
        """Moments merge span by span. Its length depends on the job alone, and so do the bits."""
        # Only jobs of one span run together, so those that can share a path count it to one maturity.
        shared = min(self.shape[0] * self.common_steps * _SHARED_YEARS, _MOST_SHARED_DRAWS)
        draws = max(self.draws, shared) + self.dual_draws + _DRAWS_A_SLOPE * len(self.parameters)
        paths = max(_SPAN_DRAWS / (draws * _OVER_LEVEL_0 if self.is_multilevel else draws), TILE)
        return min(1 << int(math.log2(paths)), _LONGEST_SPAN)
