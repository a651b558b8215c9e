"""What options that watch the whole path have in common."""

from pricecube_pricing import checks
from pricecube_pricing.errors import InputError
from pricecube_pricing.key_types import Count
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.forms import has_lognormal_steps
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.models.timelines import fitted
from pricecube_pricing.options.dated import Dated
from pricecube_pricing.options.vanilla import has_logs
from pricecube_pricing.specification import key


class MonitoredOption(Dated):
    """Discrete monitoring looks on its dates. Continuous monitoring bridges them, from `start` on.

    Under gbm the bridge is exact over any step with constant coefficients, so `steps` has no effect.
    """

    watches_today = True

    monitoring: str = key("discrete", checks.one_of("discrete", "continuous"))
    steps: Count = key(252, checks.date_count)

    def validate(self) -> None:
        if not self.is_discrete and (self.listed or self.frequency):
            raise InputError(
                "option.monitoring=continuous watches at all times, from option.start on; "
                "leave out option.observation_times and option.frequency"
            )
        if not self.is_discrete and isinstance(self.start, float) and self.start < 0:
            self.__dict__["start"] = None  # past_fixings tell what it has seen
        super().validate()

    @property
    def is_discrete(self) -> bool:
        return self.monitoring == "discrete"

    def is_bridged_exactly(self, model: Model) -> bool:
        return not self.is_discrete and has_lognormal_steps(model) and has_logs(self)

    def has_exact_bridge(self, model: Model) -> bool:
        """Whether one step serves for the whole life."""
        is_whole = not (self.start or model.pillars or model.drops)
        return is_whole and not self.is_discrete and has_lognormal_steps(model) and has_logs(self)

    @property
    def watched(self) -> tuple[int, int | None]:
        """The start and the stop of a slice of the dates that it sees."""
        return int(not self.schedule.has_today), None if self.observes_maturity else -1

    def dates(self, model: Model) -> tuple[float, ...]:
        if self.is_discrete:
            return super().dates(model)
        later = (self.maturity,) if self.is_bridged_exactly(model) else self.schedule.dates
        return (self.start, *later) if self.start else later

    def timeline(self, model: Model) -> Timeline:
        if self.is_discrete:
            return super().timeline(model)
        return fitted(self.own_timeline(model), model, self.start or 0.0, fills_gaps=bool(self.start))

    def bias_note(self, model: Model) -> str:
        if self.is_discrete or self.is_bridged_exactly(model):
            return ""
        return f"continuous monitoring under {model.name} is approximate; option.steps sets the bias"
