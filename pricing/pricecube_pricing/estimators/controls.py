"""Control variates: payoffs of mean zero that move with an option."""

import math
from collections.abc import Sequence

import numpy as np

from pricecube_pricing.estimators.conditioning import (
    fixings_of,
    given_last_reset,
    has_residual,
    is_smoothed_by_outer_form,
    shifted_knock_out,
    takes_outer_form,
)
from pricecube_pricing.estimators.method import Method
from pricecube_pricing.estimators.outer import obstacle
from pricecube_pricing.estimators.outer_controls import conditioned_controls, stopped_claims
from pricecube_pricing.estimators.rarity import is_nearly_european
from pricecube_pricing.estimators.tails import (
    WIDEST_TAME_VARIANCE,
    has_finite_variance,
    has_tame_tails,
    is_bounded,
)
from pricecube_pricing.estimators.tilts import takes_numeraires
from pricecube_pricing.exercise import european
from pricecube_pricing.exercise.policy import EVER_EARLY
from pricecube_pricing.exercise.settlement import FIRST_ASSET, MARTINGALE
from pricecube_pricing.exercise.two_assets import StoppedStulz
from pricecube_pricing.formulas.black_scholes import european_price
from pricecube_pricing.formulas.market import TermMarket
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.cir import CIR
from pricecube_pricing.models.forms import geometric_basket
from pricecube_pricing.models.heston import Heston
from pricecube_pricing.models.local_vol import LocalVol
from pricecube_pricing.models.markets import weighted
from pricecube_pricing.models.multi_heston import MultiHeston
from pricecube_pricing.models.rough_bergomi import RoughBergomi
from pricecube_pricing.options.american import American
from pricecube_pricing.options.asian import Asian
from pricecube_pricing.options.barrier import Barrier
from pricecube_pricing.options.base import Option
from pricecube_pricing.options.european import European
from pricecube_pricing.options.knocking import KnockingOption
from pricecube_pricing.options.lookback import Lookback
from pricecube_pricing.options.reset import Reset
from pricecube_pricing.options.vanilla import fixed_strike, has_logs, term_market, vanilla, vanilla_price
from pricecube_pricing.options.watching import WatchingOption
from pricecube_pricing.payoffs.average_given_residual import conditional_asian
from pricecube_pricing.payoffs.payoff import Amount, Payoff, exchange, paying
from pricecube_pricing.payoffs.summaries import DISCOUNT, DISCOUNTED_LEVEL, AssetGrowth, Snapshot
from pricecube_pricing.payoffs.values_at_hit import ShiftedKnockOut
from pricecube_pricing.simd.arrays import Array

Controls = dict[str, list[Payoff]]

_MOST_ASSETS = 8


def offered_controls(option: Option, model: Model, method: Method) -> Controls:
    """By name: those that suit the payoff that the method samples."""
    conditional = method.conditional
    if isinstance(option, American):
        return _stopped_martingales(option, model)
    if not model.is_martingale:
        return {}
    if conditional and takes_outer_form(option, model):
        return conditioned_controls(option, model, not _may_be_european(option, model))
    market = term_market(option, model) if conditional else None
    match option:
        case European(strike=0):
            return {}  # it is the asset itself
        case Asian() if market and has_residual(option, model, market):
            # The conditional payoff ignores the geometric mean, so only its own kind can help it.
            forward = conditional_asian(1.0, 0.0, market, option.timeline(model), fixings_of(option, market))
            return {"average": [forward.less(_average_price(option, model))]}
        case Reset() if market and option.last_reset_date and len(option.dates(model)) > 1:
            return _at_last_reset(option, model, market)
    is_tamed = method.importance and takes_numeraires(option, model, conditional)
    controls = _at_maturity(option, model, is_tamed or has_tame_tails(model, option.life))
    if not _may_be_european(option, model):
        controls |= _european(option, model)
    if isinstance(option, Asian):
        controls |= _averages(option, model)
    if isinstance(option, Barrier) and (shifted := shifted_knock_out(option, model)):
        controls["continuous"] = [_stopped_knock_out(option, model, shifted, conditional)]
    elif isinstance(option, WatchingOption) and not conditional and has_static_hedge(option, model):
        controls |= {"stopped": claims} if (claims := stopped_claims(option, model)) else {}
    return controls


def controls_of_slopes(option: Option, model: Model, method: Method, names: Sequence[str] | None) -> Controls:
    """Those that suit the payoff that Greeks take differences of."""
    if is_smoothed_by_outer_form(option, model) and model.is_martingale:
        offered = conditioned_controls(option, model, not _may_be_european(option, model))
        return {name: own for name, own in offered.items() if not names or name in names}
    return chosen_controls(option, model, method, names)


def chosen_controls(option: Option, model: Model, method: Method, names: Sequence[str] | None) -> Controls:
    """Those that are named and offered. One that the general conditional form lacks serves unconditioned."""
    offered = offered_controls(option, model, method)
    if names and method.conditional and takes_outer_form(option, model):
        offered = offered_controls(option, model, method._replace(conditional=False)) | offered
    return {name: offered[name] for name in names or offered if name in offered}


def has_static_hedge(option: Option, model: Model) -> bool:
    if not isinstance(option, WatchingOption) or obstacle(option, model) or option.starts_hit(model):
        return False
    if isinstance(option, Barrier) and shifted_knock_out(option, model):
        return False
    has_no_europeans = isinstance(model, RoughBergomi) or (isinstance(model, CIR) and model.rho != 0)
    has_means = model.is_martingale and _matches_formulas(model) and not has_no_europeans
    is_tame = option.life > 0 and has_tame_tails(model, option.life)
    return has_means and is_tame and not _may_be_european(option, model)


def _may_be_european(option: Option, model: Model) -> bool:
    """If the European is the contract on nearly every path, the rest is too rare to have an error bar."""
    match option:
        case KnockingOption() if option.knocks_in:
            return option.starts_hit(model) or option.pays_only_past_a_barrier
        case KnockingOption():
            return is_nearly_european(option, model)
        case Reset() if not option.last_reset_date:
            return True
        case Asian() | Reset() | Lookback(monitoring="discrete"):
            return len(option.dates(model)) == 1
    return isinstance(option, European)


def _matches_formulas(model: Model) -> bool:
    """Whether the scheme is close enough to the model for its formulas to be the means of controls."""
    if isinstance(model, Heston | MultiHeston):
        return model.variance_scheme == "qe"
    if isinstance(model, LocalVol):
        return not model.flaw
    return not (isinstance(model, CIR) and model.scheme == "euler")


def _at_maturity(option: Option, model: Model, is_tame: bool) -> Controls:
    """The discounted assets, the bond, and an option on a basket's geometric mean."""
    controls: Controls = {}
    dividends = model.dividend_yields(option.life)[:_MOST_ASSETS]
    if is_tame:
        alone = len(dividends) == 1 and not option.basket.is_signed
        per_spot = [1.0 if model.is_logarithmic else 1 / spot for spot in model.asset_spots]
        controls["terminal"] = [
            paying(
                Amount(Snapshot(), DISCOUNTED_LEVEL, option.scale(model).unit / option.level(model))
                if alone
                else Amount(AssetGrowth(asset), 0, per_spot[asset])
            ).less(math.exp(-dividend * option.life))
            for asset, dividend in enumerate(dividends)
        ]
    if not model.has_constant_rate and _matches_formulas(model):
        controls["bond"] = [paying(Amount(Snapshot(), DISCOUNT, 1.0)).less(model.bond(option.life))]
    plain = weighted(model, option.basket) if has_logs(option) else None
    if (
        plain
        and (basket := geometric_basket(plain, option.life))
        and basket.volatility > 1e-4
        and "terminal" in controls
    ):
        payoff = exchange(option.sign, Amount(AssetGrowth(None), 0, basket.spot), fixed_strike(option))
        controls["geometric"] = [payoff.less(european_price(option.sign, option.strike, option.life, basket))]
    return controls


def _european(option: Option, model: Model) -> Controls:
    """The European at the same strike, or the put where the call's tail is too heavy."""
    twin = option if has_tame_tails(model, option.life) else option.replace(kind="put")
    mean = vanilla_price(twin, model) if _matches_formulas(model) else math.nan
    return {} if math.isnan(mean) else {"european": [vanilla(twin, model).less(mean)]}


def _averages(option: Asian, model: Model) -> Controls:
    controls: Controls = {}
    is_tame = has_tame_tails(model, option.life)
    is_linear = len(model.asset_spots) == 1 or not option.basket.is_ranked
    if is_linear and model.has_constant_rate and is_tame and (len(model.asset_spots) == 1 or option.weights):
        average = option.replace(average="arithmetic").average_level(model)
        controls["average"] = [paying(average).less(_average_price(option, model))]
    is_usable = (
        option.average == "arithmetic" and option.fixings.last and (is_tame or is_bounded(option, model))
    )
    if is_usable and term_market(option, model):
        twin = option.replace(average="geometric")
        if option.past and option.strike_type == "fixed":  # on what is still to be fixed, it is far closer
            to_come = {"observation_times": option.schedule.dates, "include_spot": option.fixings.has_today}
            unseasoned = dict.fromkeys(("start", "frequency", "past_fixings"))
            twin = twin.replace(strike=max(option.strike_to_come, 0.0), **to_come, **unseasoned)
        controls["geometric"] = [twin.payoff(model).less(twin.exact(model))]
    return controls


def _average_price(option: Asian, model: Model) -> float:
    times = option.own_timeline(model).times()[option.fixings.dates]
    forwards = [float(np.exp(market.log_growth(times)).sum()) * market.spot for market in model.term_markets]
    return (
        model.bond(option.life) * (option.basket.of(forwards) + math.fsum(option.past)) / option.fixings.total
    )


def _at_last_reset(option: Reset, model: Model, market: TermMarket) -> Controls:
    if not has_tame_tails(model, option.life):
        return {}
    asset = paying(Amount(Snapshot(option.last_reset_date), DISCOUNTED_LEVEL, 1.0))
    never_reset = given_last_reset(option, model, market, resetting=False)
    return {
        "terminal": [asset.less(math.exp(-market.yields.total(option.resets[-1])))],
        "european": [never_reset.less(vanilla_price(option.replace(strike=option.current_strike), model))],
    }


def _stopped_knock_out(option: Barrier, model: Model, shifted: ShiftedKnockOut, conditional: bool) -> Payoff:
    """The shifted knock-out, stopped at the first hit; for the conditional payoff, the knock-in."""
    survivors = option.knocked(model, knock_in=False, rebate=0.0)

    def evaluate(out: Array, hits: Array, final: Array) -> None:
        if conditional:
            out.fill(0.0)
            shifted.vanilla.add_at_first_hit(out, -1.0, hits)
        else:
            survivors.evaluate(out, hits, final)
        shifted.add_at_first_hit(out, 1.0, hits)

    mean = shifted.mean() - (vanilla_price(option, model) if conditional else 0.0)
    return Payoff(survivors.summaries, evaluate).less(mean)


def _stopped_martingales(option: American, model: Model) -> Controls:
    """Stopped at exercise. If that is never early, the European is the payoff itself."""
    outcome = option.outcome(model)
    claim, controls = outcome.claim, {"terminal": list[Payoff]()}
    is_tame = (
        claim.spreads[0, 0] < math.sqrt(WIDEST_TAME_VARIANCE)
        if claim.scale.is_log
        else has_tame_tails(model, claim.life)
    )
    if is_tame and has_finite_variance(model, claim.life):
        means = (1.0,) * claim.assets if model.is_logarithmic else model.asset_spots
        rows = range(FIRST_ASSET, outcome.rows)
        controls["terminal"] += [
            outcome.payoff(row).less(mean) for row, mean in zip(rows, means, strict=False)
        ]
    stopped: Payoff | None = outcome.payoff(MARTINGALE)
    if not european.is_affordable(claim):
        controls["terminal"] += [outcome.payoff(MARTINGALE)] * bool(outcome.settlement.hedge)
        stulz = StoppedStulz(claim)
        stopped = Payoff((outcome,), stulz.evaluate) if stulz.is_usable else None
    if stopped and outcome.policy.values[EVER_EARLY]:
        controls["european"] = [stopped.less(vanilla_price(option, model))]
    return {name: payoffs for name, payoffs in controls.items() if payoffs}
