"""Greeks as differences of an option's smooth payoff on common random numbers.

Delta and gamma use five spots, which leaves a bias of the fourth order in the bump. Where payoff and
model are continuous the other Greeks take a tiny bump, and so are pathwise derivatives. Otherwise
they take a wide central one, whose bias is near 1e-4 of the Greek.
"""

import functools
import math
from collections.abc import Callable

from pricecube_pricing.errors import InputError
from pricecube_pricing.estimators import stencils
from pricecube_pricing.estimators.bumps import bumped, diffusion_volatilities, is_smooth
from pricecube_pricing.estimators.conditioning import conditional_payoff, smooth_payoff
from pricecube_pricing.estimators.corners import spot_corners, spot_room
from pricecube_pricing.estimators.legs import Column, Leg
from pricecube_pricing.estimators.tails import plain_payoff
from pricecube_pricing.models.base import Model
from pricecube_pricing.options.base import Option

PER_ASSET = ("delta", "gamma", "vega")

_TINY_BUMP = 2.0**-23
_SMALLEST_SPOT_BUMP = 1e-5
_FORWARD = {0: -1.0, 1: 1.0}
_CENTRAL = {-1: -0.5, 1: 0.5}
_ONE_SIDED = {0: -1.5, 1: 2.0, 2: -0.5}


class _Bumps:
    def __init__(self, option: Option, model: Model, conditional: bool) -> None:
        self.option, self.model = option, model
        self._conditional = conditional and plain_payoff(option, model).is_continuous
        self.base = self._priced(option, model)
        self.is_continuous = self.base.payoff.is_continuous
        self.volatilities = diffusion_volatilities(model, option.life)
        self.leg = functools.cache(self._leg)

    def _leg(self, parameter: str, asset: int, amount: float) -> Leg:
        option, model = self.option, self.model
        if amount == 0:
            return self.base
        if parameter == "life":
            option = option.replace(_elapsed=-amount)
        else:
            model = bumped(model, parameter, asset, amount)
        return self._priced(option, model)

    def _priced(self, option: Option, model: Model) -> Leg:
        payoff = (conditional_payoff if self._conditional else smooth_payoff)(option, model)
        return Leg(option, model, payoff)

    def difference(
        self, parameter: str, asset: int, stencil: dict[int, float], bump: float, scale: float
    ) -> Column:
        return [(weight * scale, self.leg(parameter, asset, step * bump)) for step, weight in stencil.items()]

    def in_spot(self, asset: int, order: int) -> Column | None:
        option, volatility = self.option, self.volatilities[asset]
        spread = (0.06 if self.is_continuous else 0.15) * volatility * math.sqrt(option.life)
        bump = min(max(spread, _SMALLEST_SPOT_BUMP), 0.05, spot_room(option, self.model) / 3)
        # Beside a corner the price bends on the scale of the first step, which a lopsided stencil feels.
        first_step = volatility * math.sqrt(option.dates(self.model)[0])
        lopsided = max(min(spread / 2, 0.3 * first_step), _SMALLEST_SPOT_BUMP)
        lowest, bump = stencils.place(bump, lopsided, spot_corners(option, self.model, asset))
        if bump < 1e-7:
            return None  # hemmed in between corners
        bump *= self.model.asset_spots[asset]
        return self.difference("spot", asset, stencils.weights(lowest, order), bump, bump**-order)

    def slope(self, parameter: str, asset: int, wide_bump: float, sign: float = 1.0) -> Column:
        if (self.is_continuous and is_smooth(self.model)) or wide_bump == 0:
            return self.difference(parameter, asset, _FORWARD, _TINY_BUMP, sign / _TINY_BUMP)
        try:
            return self.difference(parameter, asset, _CENTRAL, wide_bump, sign / wide_bump)
        except InputError:  # the parameter is at the edge of its range
            return self.difference(parameter, asset, _ONE_SIDED, wide_bump, sign / wide_bump)

    def rho(self) -> Column:
        life = self.option.life or math.inf
        return self.slope("rate", 0, min(0.04 * max(self.volatilities) / math.sqrt(life), 0.01 / life))

    def theta(self) -> Column:
        if self.option.life == 0:
            return [(0.0, self.base)]  # no time is left to pass
        return self.slope("life", 0, min(self.option.dates(self.model)[0] / 4, self.option.life / 40), -1.0)


def greek_columns(
    option: Option, model: Model, names: tuple[str, ...], conditional: bool
) -> dict[str, Column]:
    """On several assets, those of PER_ASSET are named with the asset's index, as in `delta/0`."""
    if not names:
        return {}
    bumps = _Bumps(option, model, conditional)
    rules: dict[str, Callable[[int], Column | None]] = {
        "delta": lambda asset: bumps.in_spot(asset, 1),
        "gamma": lambda asset: bumps.in_spot(asset, 2),
        "vega": lambda asset: bumps.slope("volatility", asset, bumps.volatilities[asset] / 40),
        "rho": lambda _: bumps.rho(),
        "theta": lambda _: bumps.theta(),
    }
    columns = {}
    for name in names:
        assets = len(model.asset_spots) if name in PER_ASSET else 1
        for asset in range(assets):
            if column := rules[name](asset):
                columns[f"{name}/{asset}" if assets > 1 else name] = column
    return columns
