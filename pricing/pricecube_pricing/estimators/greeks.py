"""Greeks as differences of an option's smooth payoff on common random numbers.

Delta and gamma use five spots. Where payoff and model are continuous the other Greeks take a tiny bump, and
so are pathwise derivatives. Otherwise they take a wide central one. The part of a payoff that is a formula is
extrapolated to no bump at all, and the bias of the rest counts in the Greek's error.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

from pricecube_pricing.errors import InputError
from pricecube_pricing.estimators import stencils
from pricecube_pricing.estimators.bumps import (
    bumped,
    diffusion_volatilities,
    is_smooth,
    key_of,
    spot_sizes,
    value_of,
)
from pricecube_pricing.estimators.conditioning import conditional_payoff, smooth_payoff
from pricecube_pricing.estimators.corners import spot_corners, spot_room
from pricecube_pricing.estimators.legs import Column, Leg, constant_of
from pricecube_pricing.estimators.rarity import deviations_to_payment
from pricecube_pricing.estimators.stencils import Stencil
from pricecube_pricing.estimators.tails import plain_payoff
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.jumps import JumpingModel
from pricecube_pricing.models.markets import aged
from pricecube_pricing.options.american import American
from pricecube_pricing.options.base import Option
from pricecube_pricing.payoffs.payoff import certain

PER_ASSET = ("delta", "gamma", "vega")

_PARAMETERS = {"delta": "spot", "gamma": "spot", "vega": "volatility", "rho": "rate"}
_TINY_BUMP = 2.0**-23
_TINY_SHARE = 2.0**-15  # of a wide bump
_SMALLEST_SPOT_BUMP = 1e-5
_FORWARD = {0: -1.0, 1: 1.0}
_CENTRAL = {-1: -0.5, 1: 0.5}
_ONE_SIDED = {0: -1.5, 1: 2.0, 2: -0.5}
# Bounds on the bias, as shares of a Greek at the money.
_FINE_BIAS, _FIVE_WIDE_BIAS, _WIDE_BIAS, _POLICY_BIAS = 1e-6, 3e-5, 3e-4, 1e-2
_MOST_BIAS = 0.05


class Greek(NamedTuple):
    column: Column
    bias: float  # at most this share of the column's simulated part


class _Bumps:
    def __init__(self, option: Option, model: Model, conditional: bool) -> None:
        self.option, self.model = option, model
        self._conditional = conditional and plain_payoff(option, model).is_continuous
        self.base = self._priced(option, model)
        self.is_continuous = self.base.payoff.is_continuous
        self.volatilities = diffusion_volatilities(model, option.life)
        self._is_smooth = is_smooth(model, self.base.timeline)
        self.leg = functools.cache(self._leg)

    def _leg(self, parameter: str, asset: int, amount: float) -> Leg:
        option, model = self.option, self.model
        if amount == 0:
            return self.base
        if parameter == "life":
            option, model = option.replace(_elapsed=-amount), aged(model, -amount)
        else:
            model = bumped(model, parameter, asset, amount)
        return self._priced(option, model)

    def _priced(self, option: Option, model: Model) -> Leg:
        payoff = (conditional_payoff if self._conditional else smooth_payoff)(option, model)
        return Leg(option, model, payoff)

    def difference(self, parameter: str, asset: int, stencil: Stencil, bump: float, order: int = 1) -> Column:
        def column(size: float) -> Column:
            legs = [self.leg(parameter, asset, step * size) for step in stencil]
            return [(weight * size**-order, leg) for weight, leg in zip(stencil.values(), legs, strict=True)]

        terms = column(bump)
        if self.base.payoff.constant and stencil is not _FORWARD:
            gain = 1 / (1 - 0.5 ** (4 if len(stencil) > 3 else 2))  # Richardson's, by the order of the bias
            correction = gain * (constant_of(column(bump / 2)) - constant_of(terms))
            terms.append((1.0, Leg(self.option, self.model, certain(correction))))
        return terms

    def in_spot(self, asset: int, order: int) -> Greek | None:
        option, volatility = self.option, self.volatilities[asset]
        spread = (0.06 if self.is_continuous else 0.15) * volatility * math.sqrt(option.life)
        bump = min(max(spread, _SMALLEST_SPOT_BUMP), 0.05, spot_room(option, self.model) / 3)
        # Beside a corner the price bends on the scale of the first step, which a lopsided stencil feels.
        first_step = volatility * math.sqrt(option.dates(self.model)[0])
        lopsided = max(min(spread / 2, 0.3 * first_step), _SMALLEST_SPOT_BUMP)
        size = spot_sizes(self.model, option.life)[asset]
        lowest, bump = stencils.place(bump, lopsided, spot_corners(option, self.model, asset, size))
        if bump < 1e-7:
            return None  # hemmed in between corners
        bump *= size
        column = self.difference("spot", asset, stencils.weights(lowest, order), bump, order)
        return Greek(column, _FINE_BIAS if self.is_continuous else _FIVE_WIDE_BIAS)

    def slope(self, parameter: str, asset: int, wide_bump: float) -> Greek:
        if (self.is_continuous and self._is_smooth) or wide_bump == 0:
            bump = min(_TINY_BUMP, wide_bump * _TINY_SHARE) or _TINY_BUMP
            return Greek(self.difference(parameter, asset, _FORWARD, bump), _FINE_BIAS)
        try:
            return Greek(self.difference(parameter, asset, _CENTRAL, wide_bump), _WIDE_BIAS)
        except InputError:  # the parameter is at the edge of its range
            return Greek(self.difference(parameter, asset, _ONE_SIDED, wide_bump), 2 * _WIDE_BIAS)

    def vega(self, asset: int) -> Greek:
        name, volatility = key_of(self.model, "volatility"), self.volatilities[asset]
        if name and not self.model.is_logarithmic:  # its volatility need not be a share of the price
            volatility = abs(value_of(self.model, name, asset))
        return self.slope("volatility", asset, volatility / 40)

    def rho(self) -> Greek:
        life = self.option.life or math.inf
        bump = min(0.04 * max(self.volatilities) / math.sqrt(life), 0.01 / life)
        if isinstance(self.option, American) and bump:  # early exercise turns on the size of the rate itself
            bump = min(bump, max(abs(math.log(self.model.bond(life))) / life, 0.005) / 8)
        return self.slope("rate", 0, bump)

    def theta(self) -> Greek:
        option, model = self.option, self.model
        if option.life == 0:
            return Greek([(0.0, self.base)], 0.0)  # no time is left to pass
        first = min((self.base.timeline.dates[0], *model.pillars[:1]))
        column, bias = self.slope("life", 0, min(first / 4, option.life / 40))
        if isinstance(model, JumpingModel) and model.jump_intensity:
            # A bump holds the jumps' count. A moment more would bring one more jump, at their rate.
            with_jump = self._priced(option, model.replace(_extra_jump=True))
            column += [(model.jump_intensity, with_jump), (-model.jump_intensity, self.base)]
        return Greek([(-weight, leg) for weight, leg in column], bias)


def greeks_of(option: Option, model: Model, names: tuple[str, ...], conditional: bool) -> dict[str, Greek]:
    """On several assets, those of PER_ASSET are named with the asset's index, as in `delta/0`."""
    if not names:
        return {}
    bumps = _Bumps(option, model, conditional)
    rules: dict[str, Callable[[int], Greek | None]] = {
        "delta": lambda asset: bumps.in_spot(asset, 1),
        "gamma": lambda asset: bumps.in_spot(asset, 2),
        "vega": bumps.vega,
        "rho": lambda _: bumps.rho(),
        "theta": lambda _: bumps.theta(),
    }
    # Out of the money, each further derivative is larger by about the distance in deviations.
    steepness = (1 + min(deviations_to_payment(option, model), 8.0) ** 2) ** 2
    from_policy = _POLICY_BIAS if isinstance(option, American) and option.bias_note(model) else 0.0
    greeks = {}
    for name in names:
        if name in _PARAMETERS and key_of(model, _PARAMETERS[name]) is None:
            continue
        assets = len(model.asset_spots) if name in PER_ASSET else 1
        for asset in range(assets):
            if greek := rules[name](asset):
                bias = min(greek.bias * steepness, _MOST_BIAS) + from_policy
                greeks[f"{name}/{asset}" if assets > 1 else name] = greek._replace(bias=bias)
    return greeks
