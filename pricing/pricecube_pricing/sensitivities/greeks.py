"""The Greeks and the sensitivities that a job asks for, each with its controls.

Gamma takes five spots. So does delta where that costs no further paths, or where there is no adjoint.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Sequence

from pricecube_pricing.estimators.controls import Controls
from pricecube_pricing.estimators.corners import spot_corners, spot_room
from pricecube_pricing.estimators.legs import Column, Leg
from pricecube_pricing.estimators.rarity import deviations_to_payment, deviations_to_surprise
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.jumps import JumpingModel
from pricecube_pricing.options.american import American
from pricecube_pricing.options.base import Option
from pricecube_pricing.options.custom import Custom
from pricecube_pricing.options.monitored import MonitoredOption
from pricecube_pricing.payoffs.payoff import Payoff, certain
from pricecube_pricing.sensitivities import stencils
from pricecube_pricing.sensitivities.adjoints import is_differentiable
from pricecube_pricing.sensitivities.differences import FINE_BIAS, Differences, Form, Scheme, Slope
from pricecube_pricing.sensitivities.parameters import LIFE, Parameter, greek_parameter
from pricecube_pricing.sensitivities.sizes import diffusion_volatilities, spot_bump, spot_sizes
from pricecube_pricing.sensitivities.spots import MovedSpots

PER_ASSET = ("delta", "gamma", "vega")
SENSITIVITY = "sensitivity"
IDLE = "no effect"

_PARAMETERS = {"delta": "spot", "gamma": "spot", "vega": "volatility", "rho": "rate"}
_SMALLEST_SPOT_BUMP = 1e-5
# Bounds on the bias, as shares of a Greek at the money.
_FIVE_WIDE_BIAS, _POLICY_BIAS, _HELD_STOPS_BIAS, _MOST_BIAS = 3e-5, 1e-2, 2e-2, 0.05
_MOST_CONTROLLED = 64  # slopes of one job
_UNMOVED = ("terminal", "bond")  # controls that serve as they are

Wanted = tuple[Parameter, int]  # and the order of the derivative


def _wanted(
    model: Model, greeks: Sequence[str], parameters: Sequence[tuple[str, Parameter]]
) -> dict[str, Wanted]:
    wanted: dict[str, Wanted] = {}
    for name in greeks:
        assets = len(model.asset_spots) if name in PER_ASSET else 1
        for asset in range(assets):
            if parameter := greek_parameter(model, _PARAMETERS[name], asset) if name in _PARAMETERS else LIFE:
                wanted[f"{name}/{asset}" if assets > 1 else name] = parameter, 2 if name == "gamma" else 1
    return wanted | {f"{SENSITIVITY}/{label}": (parameter, 1) for label, parameter in parameters}


class _Slopes:
    def __init__(
        self,
        option: Option,
        model: Model,
        conditional: bool,
        wanted: Sequence[Wanted],
        controls: Callable[[Option, Model], Controls] | None,
        others: Sequence[Leg],
    ) -> None:
        self._option, self._model, self._others = option, model, others
        self._controls = functools.cache(controls) if controls else None
        self._control, self._moved_leg = (
            functools.cache(self._control_form),
            functools.cache(self._leg_moved_by),
        )
        # One asset's five spots share their paths, keep clear of corners, and take the controls along.
        is_free = len(model.asset_spots) == 1 and model.is_logarithmic and not model.drops
        first = [
            own
            for own, order in wanted
            if order == 1 and not (own.is_spot and (is_free or self._is_cornered(own)))
        ]
        self._differences = Differences(option, model, conditional, first)
        self._schemes = {own: self._scheme(*own) for own in wanted}
        self._moved_spots = self._side_by_side()

    def _corners(self, asset: int) -> list[float]:
        return spot_corners(
            self._option, self._model, asset, spot_sizes(self._model, self._option.life)[asset]
        )

    def _is_cornered(self, spot: Parameter) -> bool:
        """On a corner, a path's slope may be that of either side."""
        is_an_asset = spot.asset < len(self._model.asset_spots)
        return is_an_asset and any(abs(corner) < _SMALLEST_SPOT_BUMP for corner in self._corners(spot.asset))

    def _scheme(self, parameter: Parameter, order: int) -> Scheme | None:
        option, model, differences = self._option, self._model, self._differences
        is_continuous, asset = differences.base.payoff.is_continuous, parameter.asset
        is_one_assets = parameter == greek_parameter(model, "spot", asset) if parameter.is_spot else False
        if not is_one_assets or (order == 1 and differences.has_adjoint(parameter)):
            return differences.scheme(parameter)
        volatility = diffusion_volatilities(model, option.life)[asset]
        spread = spot_bump(option, model, asset, 0.06 if is_continuous else 0.15)
        bump = min(max(spread, _SMALLEST_SPOT_BUMP), 0.05, spot_room(option, model) / 3)
        # Beside a corner the price bends on the scale of the first step, which a lopsided stencil feels.
        first_step = volatility * math.sqrt(option.dates(model)[0])
        lopsided = max(min(spread / 2, 0.3 * first_step), _SMALLEST_SPOT_BUMP)
        size = spot_sizes(model, option.life)[asset]
        lowest, bump = stencils.place(bump, lopsided, self._corners(asset))
        is_hemmed_in = bump < 1e-7
        return (
            None if is_hemmed_in else Scheme(parameter, stencils.weights(lowest, order), bump * size, order)
        )

    def _side_by_side(self) -> MovedSpots | None:
        option, model, payoff = self._option, self._model, self._differences.base.payoff
        if (
            len(model.asset_spots) == 1
            or not model.is_logarithmic
            or model.drops
            or isinstance(option, American)
        ):
            return None
        is_bridged = isinstance(option, MonitoredOption) and not option.is_discrete
        reads_assets = isinstance(option, Custom) and option.summary(model).call.asks_for("assets")
        if is_bridged or reads_assets or payoff.constant or self._differences.prefix or not payoff.summaries:
            return None
        five = [own for own in self._schemes.values() if own and len(own.stencil) > 3]
        moves = dict.fromkeys(self._move(own, step) for own in five for step in own.stencil if step)
        return MovedSpots(payoff.summaries, tuple(moves)) if moves else None

    def _move(self, scheme: Scheme, step: int) -> tuple[int, float]:
        asset = scheme.parameter.asset
        return asset, step * scheme.bump / self._model.asset_spots[asset]

    def _leg_moved_by(self, move: tuple[int, float]) -> Leg:
        base = self._differences.base
        assert self._moved_spots
        return base.paying(self._moved_spots.of(base.payoff, move)) if move[1] else base

    def of(self, wanted: Wanted) -> Slope | None:
        differences = self._differences
        if (scheme := self._schemes[wanted]) is None:
            return None
        moves_controls = not (scheme.by_adjoint and differences.starts_higher(scheme.parameter))
        if len(scheme.stencil) <= 3:
            slope = differences.slope(scheme)
        else:
            if self._moved_spots:
                scale, moves_controls = scheme.bump**-scheme.order, False
                column = [
                    (own * scale, self._moved_leg(self._move(scheme, step)))
                    for step, own in scheme.stencil.items()
                ]
            else:
                column = differences.column(differences.form, scheme)
            bias = FINE_BIAS if differences.base.payoff.is_continuous else _FIVE_WIDE_BIAS
            slope = Slope([column], bias, differences.prefix + "bump")
        if len(self._schemes) > _MOST_CONTROLLED:
            return slope
        moves_controls &= scheme.parameter.key != "jump_intensity" and not (
            scheme.parameter is LIFE and isinstance(self._model, JumpingModel)
        )
        others: list[Column] = [[(1.0, leg)] for leg in self._others]
        return slope._replace(columns=slope.columns + self._control_columns(scheme, moves_controls) + others)

    def _control_form(self, name: str, number: int) -> Form:
        def form(option: Option, model: Model) -> Payoff:
            assert self._controls
            return self._controls(option, model)[name][number]

        return form

    def _control_columns(self, scheme: Scheme, moves: bool) -> list[Column]:
        """A control's own slope has mean zero too, and follows the price's more closely."""
        differences, columns = self._differences, list[Column]()
        offered = self._controls(self._option, self._model) if self._controls else {}
        every = [(name, *own) for name, payoffs in offered.items() for own in enumerate(payoffs)]
        for name, number, payoff in every:
            form = self._control(name, number)
            is_sound = payoff.is_continuous or (len(scheme.stencil) > 2 and not scheme.by_adjoint)
            is_sound &= not scheme.by_adjoint or is_differentiable(payoff)
            if moves and is_sound and name not in _UNMOVED:
                own = differences.pathwise(scheme) if scheme.by_adjoint else scheme
                with contextlib.suppress(LookupError):  # the moved model may not offer it
                    columns.append(differences.column(form, own, is_control=True))
                    continue
            columns.append([(1.0, differences.leg(form, LIFE, 0.0))])
        return columns


def slopes_of(
    option: Option,
    model: Model,
    greeks: Sequence[str],
    parameters: Sequence[tuple[str, Parameter]],
    conditional: bool,
    controls: Callable[[Option, Model], Controls] | None = None,
    others: Sequence[Leg] = (),
) -> dict[str, Slope]:
    """By names such as `vega`, `delta/0` and `sensitivity/kappa`. `others` are unmoved controls."""
    wanted = _wanted(model, greeks, parameters)
    if not wanted:
        return {}
    idle = {
        own
        for own in wanted.values()
        if (own[0] is LIFE and not option.life) or own[0].is_idle(model, option.maturity)
    }
    moving = [own for own in dict.fromkeys(wanted.values()) if own not in idle]
    found = _Slopes(option, model, conditional, moving, controls, others)
    by_wanted = {own: found.of(own) for own in moving}
    by_wanted |= dict.fromkeys(idle, Slope([[(1.0, Leg(option, model, certain(0.0)))]], 0.0, IDLE))
    to_payment, to_loss = deviations_to_payment(option, model), deviations_to_surprise(option, model)
    has_policy = isinstance(option, American) and option.bias_note(model)
    slopes = {}
    for name, own in wanted.items():
        if slope := by_wanted[own]:
            # Cash that is nearly sure to be paid has the slopes of its rare loss, unless its discount moves.
            deviations = to_payment if _moves_discount(own[0], model) else max(to_payment, to_loss)
            (column, *rest), bias = slope.columns, steepened(slope.bias, deviations)
            if has_policy:
                bias += _HELD_STOPS_BIAS if "adjoint" in slope.method else _POLICY_BIAS
            column = [(-weight, leg) for weight, leg in column] if name == "theta" else column
            slopes[name] = slope._replace(columns=[column, *rest], bias=bias)
    return slopes


def _moves_discount(parameter: Parameter, model: Model) -> bool:
    return parameter is LIFE or parameter.key == "rate" or not model.has_constant_rate


def steepened(bias: float, deviations: float) -> float:
    """Out of the money, each further derivative is larger by about the distance in deviations."""
    return min(bias * (1 + min(deviations, 8.0) ** 2) ** 2, _MOST_BIAS)


def methods_note(slopes: dict[str, Slope], parameters: Sequence[tuple[str, Parameter]]) -> str:
    """Such as "by adjoint: vega, rho; by bump: gamma". Sensitivities go by their keys, as d/dkappa."""
    keys, by_method = (
        {f"{SENSITIVITY}/{label}": own.key for label, own in parameters},
        dict[str, dict[str, None]](),
    )
    for name, slope in slopes.items():
        if slope.method != IDLE:
            by_method.setdefault(slope.method, {})[
                f"d/d{keys[name]}" if name in keys else name.partition("/")[0]
            ] = None
    return "; ".join(f"by {method}: {', '.join(names)}" for method, names in by_method.items())
