"""The rule behind `auto`. It looks at the contract and the model alone."""

from pricecube_pricing.estimators.conditioning import shifted_knock_out, takes_outer_form
from pricecube_pricing.estimators.controls import has_static_hedge
from pricecube_pricing.estimators.method import AUTO, Method, parse
from pricecube_pricing.estimators.outer import smooths
from pricecube_pricing.estimators.rarity import is_nearly_european, pays_rarely
from pricecube_pricing.estimators.tails import felt_variance, has_finite_variance, is_bounded
from pricecube_pricing.estimators.tilts import WIDE_VARIANCE, has_rare_jumps, takes_numeraires
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.markets import undivided
from pricecube_pricing.options.american import American
from pricecube_pricing.options.asian import Asian
from pricecube_pricing.options.barrier import Barrier
from pricecube_pricing.options.base import Option
from pricecube_pricing.options.digital import Digital
from pricecube_pricing.options.knocking import KnockingOption
from pricecube_pricing.options.reset import Reset
from pricecube_pricing.options.watching import WatchingOption

_FEW_DATES = 16


def choose(estimator: str, option: Option, model: Model) -> Method:
    """`auto` takes the conditional form if it is worth its cost. It takes importance sampling if payment is
    rare, and else the controls; and both where the mean hides in a wide tail or in rare jumps."""
    if estimator != AUTO:
        return parse(estimator)
    conditional = _favours_conditional(option, model)
    if pays_rarely(option, model, conditional):
        return Method(sobol=True, importance=True, conditional=conditional)
    is_hidden = takes_numeraires(option, model, conditional) or has_rare_jumps(option, model)
    sobol = not _has_martingale_control(option, model, conditional)
    return Method(
        sobol=sobol,
        antithetic=not sobol,
        importance=is_hidden,
        conditional=conditional,
        control=isinstance(option, American) or undivided(model).is_martingale,  # a hedge serves any model
    )


def _favours_conditional(option: Option, model: Model) -> bool:
    if takes_outer_form(option, model):
        return _favours_outer_form(option, model)
    match option:
        case Digital():
            return True  # its jump would leave all the variance in one stratum
        case _ if felt_variance(option, model, conditional=True) > WIDE_VARIANCE:
            return False
        case Asian():
            return option.average == "arithmetic"
        case Reset():
            return option.last_reset_date > 0
        # Under continuous monitoring the plain payoff is smooth already.
        case Barrier() if option.is_discrete and not option.starts_hit(model):
            return pays_rarely(option, model, True) if option.knocks_in else is_nearly_european(option, model)
    return False


def _favours_outer_form(option: Option, model: Model) -> bool:
    if not smooths(option, model):
        return False
    if isinstance(option, Digital):
        return True
    is_narrow = felt_variance(option, model, conditional=True) <= WIDE_VARIANCE
    if not (is_narrow and (has_finite_variance(model, option.life) or is_bounded(option, model))):
        return False
    if not isinstance(option, WatchingOption):
        return True
    is_european = isinstance(option, KnockingOption) and is_nearly_european(option, model)
    if is_european or option.starts_hit(model) or pays_rarely(option, model, False):
        return False
    # A static hedge gains as dates are added, and one direction smooths less. Both counts are measured.
    ends_at_nothing = isinstance(option, Barrier) and option.sign * (option.barrier - option.strike) <= 0
    most_dates = 8 if ends_at_nothing else 64
    return len(option.schedule.dates) <= most_dates or not has_static_hedge(option, model)


def _has_martingale_control(option: Option, model: Model, conditional: bool) -> bool:
    """What such a control leaves is spread over a barrier's dates. Sobol points then only add cost."""
    if isinstance(option, Barrier) and shifted_knock_out(option, model):
        return len(option.schedule.dates) > _FEW_DATES
    return not conditional and has_static_hedge(option, model)
