"""Controls that rest on the outer path: those of its conditional forms, and claims stopped at a barrier.

What a conditional form leaves is so little that a scheme's bias would show in it. So its controls either
have means that the simulated model keeps exactly, or follow it so closely that they share that bias and
remove it.
"""

import math

import numpy as np

from pricecube_pricing.estimators import outer
from pricecube_pricing.estimators.tails import has_tame_tails
from pricecube_pricing.estimators.tilts import expected_jumps
from pricecube_pricing.formulas.affine_average import Returns, mean_beyond
from pricecube_pricing.formulas.heston import heston_moment_explosion_time
from pricecube_pricing.formulas.merton import Jumps
from pricecube_pricing.models.base import Model, SteppedModel
from pricecube_pricing.models.heston import Heston
from pricecube_pricing.models.jumps import JumpingModel, diffusion_of
from pricecube_pricing.models.merton import Merton
from pricecube_pricing.options.asian import Asian
from pricecube_pricing.options.base import Option
from pricecube_pricing.options.digital import Digital
from pricecube_pricing.options.knocking import KnockingOption
from pricecube_pricing.options.reset import Reset
from pricecube_pricing.options.vanilla import final_law, vanilla_price
from pricecube_pricing.options.watching import WatchingOption
from pricecube_pricing.payoffs.outer.average import UNIT, FoldedAverage
from pricecube_pricing.payoffs.outer.lognormals import DISCOUNT, FINAL
from pricecube_pricing.payoffs.outer.overshoot import Overshoot
from pricecube_pricing.payoffs.outer.stopped import Outlook, Stopped
from pricecube_pricing.payoffs.payoff import Amount, Payoff, paying
from pricecube_pricing.simd.arrays import Array

_MOST_FIXINGS = 1100  # each costs the formula as much as 50,000 steps of a path
_LEAST_MARGIN = 0.1  # of a deviation
_LEAST_DIFFUSION = 0.1  # of the volatility; below it the transform of an average decays too slowly


def conditioned_controls(option: Option, model: Model, with_european: bool) -> dict[str, list[Payoff]]:
    """Along the direction that the option's own form integrates."""
    if not (option.life and has_tame_tails(model, option.life)):
        return {}
    if isinstance(option, Asian) and option.average == "arithmetic":
        return _of_average(option, model) if option.fixings.last else {}
    last, is_exact = outer.forwards(option, model), not isinstance(model, SteppedModel)
    growth = math.exp(-model.dividend_yields(option.life)[0] * option.life)
    controls = {"terminal": [paying(Amount(last, FINAL, 1.0)).less(growth)]}
    if is_exact and not model.has_constant_rate:
        controls["bond"] = [paying(Amount(last, DISCOUNT, 1.0)).less(model.bond(option.life))]
    has_twin = is_exact and with_european and isinstance(option, Digital | Reset | KnockingOption)
    if has_twin and option.strike > 0 and math.isfinite(mean := vanilla_price(option, model)):
        controls["european"] = [outer.european(option, model).less(mean)]
    return controls


def _of_average(option: Asian, model: Model) -> dict[str, list[Payoff]]:
    (average, hurdle), controls = outer.folded_average(option, model), {}
    if _has_average_formula(option, model) and (near := _by_geometric_mean(option, model, average, hurdle)):
        return {"geometric": [near]}
    if average.floating:
        growth = math.exp(-model.dividend_yields(option.life)[0] * option.life)
        controls["terminal"] = [paying(Amount(average, UNIT, 1.0)).less(growth)]
    if model.has_constant_rate:
        forwards = np.exp(model.term_markets[0].log_growth(option.own_timeline(model).times()))
        mean = model.bond(option.life) * float(forwards @ average.weights)
        controls["average"] = [average.beyond(1.0, 1.0, 0.0, -math.inf).less(mean)]
    return controls


def _has_average_formula(option: Asian, model: Model) -> bool:
    if isinstance(model, Heston):
        lowest = -1 if option.strike_type == "floating" else 0  # of the powers of the price that it takes
        explosion = heston_moment_explosion_time(lowest, kappa=model.kappa, xi=model.xi, rho=model.rho)
        if model.variance_scheme == "euler" or explosion <= option.life:
            return False
    elif not isinstance(model, Merton):
        return False
    is_settled = option.strike_type == "fixed" and option.strike_to_come <= 0
    if is_settled or not 2 <= option.fixings.last <= _MOST_FIXINGS:
        return False
    end = option.schedule.dates[-1]
    with_jumps, without = (own.typical_volatilities(end)[0] for own in (model, diffusion_of(model)))
    return without >= _LEAST_DIFFUSION * with_jumps and has_tame_tails(model, option.life)


def _returns(model: Model, times: Array) -> Returns:
    def by_date(totals: Array) -> tuple[float, ...]:
        return tuple(np.diff(totals).tolist())

    market = model.term_markets[0]
    return Returns(
        by_date(times),
        by_date(market.log_growth(times)),
        by_date(market.variances.total(times)),
        model.jumps if isinstance(model, JumpingModel) else Jumps(),
        (model.variance(times[-1]), model.rho) if isinstance(model, Heston) else None,
    )


def _by_geometric_mean(option: Asian, model: Model, average: FoldedAverage, hurdle: float) -> Payoff | None:
    """The Asian, exercised where its geometric mean passes a threshold (Curran 1994).

    At the strike itself it would leave the square of the gap between the two means, which is too skewed for
    an error bar on thousands of paths. A margin past the strike leaves a larger error, but a regular one.
    """
    if hurdle <= 0:
        return None
    times, weights = option.own_timeline(model).times(), average.weights
    returns = _returns(model, times)
    deviation = model.typical_volatilities(times[-1])[0] * math.sqrt(times[-1])
    threshold = math.log(hurdle / math.fsum(weights)) + deviation * max(_LEAST_MARGIN, deviation / 2)
    sign = -option.sign if average.floating else option.sign
    numeraire = tuple(float(date == average.floating * (len(times) - 1)) for date in range(len(times)))
    exposures, unit = tuple(average.exposures.tolist()), option.scale(model).unit
    paid, owed = (mean_beyond(sign, threshold, returns, exposures, own) for own in (weights, numeraire))
    mean = sign * unit * model.bond(option.life) * (paid - hurdle * owed)
    return average.beyond(sign, unit, hurdle, threshold).less(mean) if math.isfinite(mean) else None


def stopped_claims(option: WatchingOption, model: Model) -> list[Payoff]:
    """A static hedge: the option's European, and options beyond each barrier, if they have formulas."""
    law, scale = final_law(option, model), option.scale(model)
    lower, upper = map(scale.position, option.barriers)
    stopped = Stopped(lower, upper, len(option.schedule.dates), _outlook(option, model))

    def european(sign: float, strike: float) -> Payoff:
        claim = stopped.claim(sign, scale.position(strike), sign * scale.unit, -sign * strike)
        return claim.less(law.european(sign, strike))

    has_strike = isinstance(option, KnockingOption) and option.strike > 0
    claims = [european(option.sign, option.strike)] if has_strike else []
    deviation = model.typical_volatilities(option.life)[0] * math.sqrt(option.life)
    for side, barrier in zip((1.0, -1.0), option.barriers, strict=True):
        if not math.isfinite(barrier):
            continue
        # The strike's image in the barrier, kept where enough paths go.
        image = abs(math.log(option.strike / barrier)) if has_strike else 0.0
        further = barrier * math.exp(-side * min(max(image, deviation / 4), deviation / 2))
        digital = stopped.claim(-side, scale.position(barrier), 0.0, 1.0).less(law.digital(-side, barrier))
        claims += [european(-side, barrier), european(-side, further), digital]
        if isinstance(model, JumpingModel) and expected_jumps(model, option.life):
            leaps = Overshoot(model.jumps, lower, upper, side)
            claims.append(paying(Amount(leaps, 0, 1.0))._replace(is_continuous=False))
    return claims if all(math.isfinite(claim.constant) for claim in claims) else []


def _outlook(option: Option, model: Model) -> Outlook:
    times, life = option.own_timeline(model).times(), option.life
    yields, left = model.yields[0].total(times), 1 - times / life
    interest, variance = -math.log(model.bond(life)), model.typical_volatilities(life)[0] ** 2 * life
    return Outlook(*(tuple(own.tolist()) for own in (yields[-1] - yields, interest * left, variance * left)))
