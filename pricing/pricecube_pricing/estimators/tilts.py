"""Which other laws importance sampling draws from, beside those of its fitted drifts.

A payoff that grows with a wide asset has its mean in paths that are all but never drawn. With the asset on
some date as numeraire they are the usual ones, and over a mixture of dates any such payoff is bounded. No
drift reaches rare jumps, so they are drawn more often. The model's own law always stays in the mixture,
which bounds every weight.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pricecube_pricing.estimators.importance import Shifts
from pricecube_pricing.estimators.tails import (
    felt_variance,
    has_finite_variance,
    is_bounded,
    tail_variances,
    variance_shares,
)
from pricecube_pricing.estimators.turns import likely_turns
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.cir import CIR
from pricecube_pricing.models.forms import has_lognormal_steps
from pricecube_pricing.models.gbm import GBM
from pricecube_pricing.models.heston import Heston
from pricecube_pricing.models.hull_white import HullWhite
from pricecube_pricing.models.jumps import JumpingModel, diffusion_of
from pricecube_pricing.models.multi_gbm import MultiGBM
from pricecube_pricing.options.base import Option
from pricecube_pricing.options.european import European
from pricecube_pricing.options.knocking import KnockingOption
from pricecube_pricing.options.lookback import Lookback
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.functions import TINY

WIDE_VARIANCE = 1.5  # of the log price
_WIDEST_VARIANCE = 400.0  # beyond it, prices under the numeraire overflow
_MOST_NUMERAIRES = 32
_MOST_APART = 4  # assets with numeraires of their own
_RARE_JUMPS = 0.1  # expected in the life
_MOST_CHOSEN = 6


class Tilt(NamedTuple):
    """The law whose density is (an asset at a time)^power x odds^(jumps until then), normalised."""

    power: float = 0.0
    until: float = 0.0
    assets: tuple[int, ...] = (0,)  # each path takes one of them, at random
    odds: float = 1.0
    peak: float = 0.0  # a drift of the normal from which a bridge's extreme is drawn
    shift: tuple[float, ...] = ()  # a fitted drift, in place of a power
    after: float = 0.0  # the power of the asset's growth from that time on
    by_jumps: bool = True  # whether the powers change the rate of jumps
    bridge: int = 0  # which of the watched ones peaks

    @classmethod
    def from_json(cls, values: Sequence[Any]) -> "Tilt":
        power, until, assets, odds, peak, shift, *rest = values
        return cls(power, until, tuple(assets), odds, peak, tuple(shift), *rest)


def expected_jumps(model: Model, life: float) -> float:
    """Of those that move the price. So few that their odds would overflow count as none."""
    if isinstance(model, JumpingModel) and (model.jump_mean or model.jump_volatility):
        return expected if (expected := model.jump_intensity * life) > TINY else 0.0
    return 0.0


def has_rare_jumps(option: Option, model: Model) -> bool:
    return 0 < expected_jumps(model, option.life) < _RARE_JUMPS


def takes_numeraires(option: Option, model: Model, conditional: bool) -> bool:
    """An unbounded conditional payoff does not: it can be large where the density is small."""
    if not isinstance(diffusion_of(model), GBM | MultiGBM | CIR | Heston | HullWhite):
        return False  # its exposures may follow the path in a way that the mixture does not
    if not has_finite_variance(model, option.life):
        return False  # the variance may then explode under the numeraire
    is_wide = WIDE_VARIANCE < felt_variance(option, model, False) < _WIDEST_VARIANCE
    return is_wide and (not conditional or is_bounded(option, model))


def is_tilted(option: Option, model: Model, conditional: bool) -> bool:
    has_jumps = expected_jumps(model, option.life) > 0
    return (
        has_jumps or takes_numeraires(option, model, conditional) or bool(_turns(option, model, conditional))
    )


def needed_tilts(option: Option, model: Model, conditional: bool) -> list[Tilt]:
    """Those that follow from the contract and the model alone."""
    tilts = [Tilt()] if is_tilted(option, model, conditional) else []
    if takes_numeraires(option, model, conditional):
        tilts += _numeraires(option, model)
        if isinstance(model, HullWhite):
            tilts.append(Tilt(1.0, 0.0))  # the bond, since its tilts pay the asset's level at maturity
    if has_rare_jumps(option, model):
        tilts.append(Tilt(0.0, option.maturity, odds=1 / expected_jumps(model, option.life)))
    return tilts + _turns(option, model, conditional)


def _turns(option: Option, model: Model, conditional: bool) -> list[Tilt]:
    """Under gbm a conditional payoff ends at the barrier, and so needs no way back."""
    turns = () if conditional and has_lognormal_steps(model) else likely_turns(option, model)
    return [Tilt(turn.before, turn.time, after=turn.after, by_jumps=turn.by_jumps) for turn in turns]


def _numeraires(option: Option, model: Model) -> list[Tilt]:
    variances, end = tail_variances(model, option.life), option.maturity
    wide = tuple(asset for asset, variance in enumerate(variances) if variance > WIDE_VARIANCE / 2)
    # Each path is priced under every law, so many assets share theirs.
    pools = [(asset,) for asset in wide] if len(wide) <= _MOST_APART else [wide]
    most, dates, tilts = _MOST_NUMERAIRES // len(pools), np.array(option.dates(model)), []
    for pool in pools:
        widest = max(pool, key=variances.__getitem__)
        variance = variances[widest]
        # Lower powers fill the gap between the two laws, where a strike lies.
        rungs = min(math.ceil(math.sqrt(variance) / 2), most)
        tilts += [Tilt(rung / rungs, end, pool) for rung in range(1, rungs + 1)]
        if isinstance(option, European | KnockingOption) or is_bounded(option, model):
            continue
        wanted = np.linspace(0, 1, min(math.ceil(variance / WIDE_VARIANCE), most) + 1)[1:-1]
        nearest = dates[np.abs(variance_shares(model, widest, end, dates)[:, None] - wanted).argmin(axis=0)]
        tilts += [Tilt(1.0, time, pool) for time in sorted(set(nearest.tolist()) - {end})]
        if isinstance(option, Lookback) and not option.is_discrete:
            peaks = _peaks(option, model, pool, widest)
            tilts += peaks[:: max(math.ceil(len(peaks) / (2 * most)), 1)]
    return tilts


def _peaks(option: Lookback, model: Model, pool: tuple[int, ...], widest: int) -> list[Tilt]:
    """A long step has no dates to stop at. Its bridge's extreme reaches the same heights along an arc."""
    times, life, tilts = option.timeline(model).seen_times()[bool(option.start) :], option.life, []
    diffusion = diffusion_of(model)  # a bridge has no jumps
    shares = np.diff(variance_shares(diffusion, widest, life, times))
    deviations = diffusion.typical_volatilities(life)[widest] * np.sqrt(life * shares.clip(0))
    for bridge, deviation in enumerate(deviations.tolist()):
        start, end = times[bridge : bridge + 2].tolist()
        for part in range(1, parts := math.ceil(deviation)):
            angle = math.pi / 2 * part / parts
            until = start + (end - start) * math.sin(angle) ** 2
            tilts.append(Tilt(1.0, until, pool, peak=-deviation * math.sin(2 * angle) / 2, bridge=bridge))
    return tilts


def candidate_tilts(option: Option, model: Model, shifts: Shifts) -> list[Tilt]:
    """More or fewer jumps, each with a shift, or with moves of up to six deviations either way."""
    if not isinstance(model, JumpingModel) or not (expected := expected_jumps(model, option.life)):
        return []
    volatility, (diffusion,) = model.jump_volatility, model.diffusion.typical_volatilities(option.life)
    counts = [expected + more * max(math.sqrt(expected), 1.0) for more in (-2, 0, 1, 2, 4)]
    tilts = [shifted_tilt(option, shift, count / expected) for shift in shifts for count in counts[2:4]]
    for count, reach in itertools.product(counts, (-6, -4.5, -3, -1.5, 0, 1.5, 3, 4.5, 6)):
        deviation = math.sqrt(diffusion**2 * option.life + max(count, 0.0) * volatility**2)
        power = reach / deviation if deviation else 0.0
        # The power changes the rate of jumps by itself, and the odds make up the rest.
        by_power = model.jumps.log_moment(power)
        if count > 0 and abs(by_power) < 200:
            tilts.append(Tilt(power, option.maturity, odds=count / expected * math.exp(-by_power)))
    return list(dict.fromkeys(tilts))


def shifted_tilt(option: Option, shift: tuple[float, ...], odds: float) -> Tilt:
    return Tilt(until=option.maturity, odds=odds, shift=shift)


def best_mixture(payoffs: Array, log_densities: Array, needed: list[int]) -> list[int]:
    """The needed laws, then others for as long as each clearly lowers the estimator's second moment.

    The pilot paths come evenly from all the laws, and log_densities[law, path] is against the model's own.
    """
    paid = (payoffs != 0) & np.isfinite(payoffs)
    if not paid.any():
        return needed
    logs = log_densities[:, paid]
    log_squares = 2 * np.log(np.abs(payoffs[paid])) - np.logaddexp.reduce(logs)
    chosen = list(needed)
    for _ in range(_MOST_CHOSEN):
        mixed, size = np.logaddexp.reduce(logs[chosen]), len(chosen)
        now = np.logaddexp.reduce(log_squares - mixed) + math.log(size)
        then = np.logaddexp.reduce(log_squares - np.logaddexp(mixed, logs), axis=1) + math.log(size + 1)
        if then.min() > now - 0.1:
            break
        chosen.append(int(then.argmin()))
    return chosen
