"""What options that watch the whole path have in common."""

from pricecube_pricing import checks
from pricecube_pricing.key_types import Count
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.forms import lognormal
from pricecube_pricing.models.paths import even_dates
from pricecube_pricing.options.base import Option
from pricecube_pricing.specification import key


class MonitoredOption(Option):
    """Discrete monitoring looks at time zero and `steps` dates. Continuous monitoring bridges the dates.

    Under gbm the bridge is exact over any length, so one step serves and `steps` has no effect.
    """

    monitoring: str = key("discrete", checks.one_of("discrete", "continuous"))
    steps: Count = key(252, checks.date_count)

    @property
    def is_discrete(self) -> bool:
        return self.monitoring == "discrete"

    def has_exact_bridge(self, model: Model) -> bool:
        return not self.is_discrete and lognormal(model) is not None

    def dates(self, model: Model) -> tuple[float, ...]:
        return even_dates(self.maturity, 1 if self.has_exact_bridge(model) else self.steps)

    def bias_note(self, model: Model) -> str:
        if self.is_discrete or self.has_exact_bridge(model):
            return ""
        return f"continuous monitoring under {model.name} is approximate; option.steps sets the bias"
