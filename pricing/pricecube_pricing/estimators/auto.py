"""The rule behind `auto`. It looks at the contract and the model alone."""

from pricecube_pricing.estimators.conditioning import shifted_knock_out
from pricecube_pricing.estimators.method import AUTO, Method, parse
from pricecube_pricing.estimators.rarity import is_nearly_european, pays_rarely
from pricecube_pricing.estimators.tails import felt_variance
from pricecube_pricing.estimators.tilts import WIDE_VARIANCE, has_rare_jumps, takes_numeraires
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.markets import undivided
from pricecube_pricing.options.american import American
from pricecube_pricing.options.asian import Asian
from pricecube_pricing.options.barrier import Barrier
from pricecube_pricing.options.base import Option
from pricecube_pricing.options.digital import Digital
from pricecube_pricing.options.reset import Reset
from pricecube_pricing.options.vanilla import term_market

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
    sobol = _favours_sobol(option, model)
    return Method(
        sobol=sobol,
        antithetic=not sobol,
        importance=is_hidden,
        conditional=conditional,
        control=isinstance(option, American) or undivided(model).is_martingale,  # a hedge serves any model
    )


def _favours_conditional(option: Option, model: Model) -> bool:
    if term_market(option, model) is None:
        return False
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


def _favours_sobol(option: Option, model: Model) -> bool:
    """What a barrier's control leaves is spread over its dates. On many, Sobol points only add cost."""
    return not (
        isinstance(option, Barrier)
        and len(option.schedule.dates) > _FEW_DATES
        and shifted_knock_out(option, model)
    )
