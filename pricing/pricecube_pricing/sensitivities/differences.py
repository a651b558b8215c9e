"""A price's slope in each parameter, as differences of payoffs on common normals.

Where the dynamics and the summaries can be reversed, the payoffs are on paths moved along their slopes. Else
the paths are simulated again. Where all is continuous the bump is tiny, and so gives the pathwise derivative.
Otherwise it is wide, and its bias counts in the error. What is a formula is differentiated apart.
"""

import functools
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from pricecube_pricing.errors import InputError, UserCodeError
from pricecube_pricing.estimators.conditioning import keeps_conditional_form
from pricecube_pricing.estimators.legs import Column, Leg, constant_of, without_scale
from pricecube_pricing.models.base import Model, step_lengths
from pricecube_pricing.models.cir import CIR
from pricecube_pricing.models.custom import Custom as CustomModel
from pricecube_pricing.models.heston import Heston
from pricecube_pricing.models.jumps import JumpingModel
from pricecube_pricing.models.multi_gbm import MultiGBM
from pricecube_pricing.models.traced import TracedDynamics
from pricecube_pricing.options.american import American
from pricecube_pricing.options.base import Option
from pricecube_pricing.options.custom import Custom
from pricecube_pricing.payoffs.own import OwnSummary
from pricecube_pricing.payoffs.payoff import Payoff, certain
from pricecube_pricing.sensitivities.adjoints import Adjoint, adjoint_of, is_differentiable
from pricecube_pricing.sensitivities.forms import JumpScore, differentiated, for_adjoint, is_conditioned
from pricecube_pricing.sensitivities.parameters import LIFE, Parameter
from pricecube_pricing.sensitivities.sizes import paths_to_part, tiny_bump, wide_bump
from pricecube_pricing.sensitivities.stencils import Stencil

_FORWARD = {0: -1.0, 1: 1.0}
_CENTRAL = {-1: -0.5, 1: 0.5}
_ONE_SIDED = {0: -1.5, 1: 2.0, 2: -0.5}
_FORMULA_SHARE = 2.0**-8  # of a wide bump
# Bounds on the bias, as shares of a slope at the money.
FINE_BIAS, _WIDE_BIAS = 1e-6, 3e-4

Form = Callable[[Option, Model], Payoff]


class Slope(NamedTuple):
    columns: list[Column]  # its own, then those of its controls
    bias: float  # at most this share of its simulated part
    method: str
    fewest_paths: float = 0.0  # for a reliable error


class Scheme(NamedTuple):
    """A difference: the weighted sum of payoffs at multiples of a bump."""

    parameter: Parameter
    stencil: Stencil
    bump: float
    order: int = 1
    by_adjoint: bool = False


class Differences:
    def __init__(
        self, option: Option, model: Model, conditional: bool, parameters: Iterable[Parameter]
    ) -> None:
        """`parameters` are those whose `slope` will be asked for."""
        self.option, self.model, self._parameters = option, model, tuple(dict.fromkeys(parameters))
        conditional = conditional and keeps_conditional_form(option, model)
        self.form: Form = functools.partial(differentiated, conditional=conditional)
        self.point, self.leg = functools.cache(self._point), functools.cache(self._leg)
        self._wide = functools.cache(self._wide_bump)
        self.base = self.leg(self.form, LIFE, 0.0)
        self.prefix = "conditioning and " * is_conditioned(self.base.payoff, option, model)

    def _point(self, parameter: Parameter, amount: float) -> tuple[Option, Model]:
        if amount == 0:
            return self.option, self.model
        option = self.option.replace(_elapsed=-amount) if parameter is LIFE else self.option
        return option, parameter.moved(self.model, amount)

    def _leg(self, form: Form, parameter: Parameter, amount: float) -> Leg:
        if amount == 0 and parameter is not LIFE:
            return self.leg(form, LIFE, 0.0)
        option, model = self.point(parameter, amount)
        return Leg(option, model, form(option, model))

    def _wide_bump(self, parameter: Parameter) -> float:
        return wide_bump(parameter, self.option, self.model)

    def _tiny(self, parameter: Parameter) -> float:
        return tiny_bump(parameter, self.model, self._wide(parameter))

    @functools.cached_property
    def _linear(self) -> Payoff:
        return for_adjoint(self.option, self.model, self.base.payoff)

    @functools.cached_property
    def _adjoint(self) -> Adjoint | None:
        """With one normal a path, simulating it again is as quick."""
        timeline, model = self.base.timeline, self.model
        if model.factors * len(step_lengths(model, timeline)) == 1 or not is_differentiable(self._linear):
            return None
        wanted = tuple((own, self._tiny(own)) for own in self._parameters if self._suits_adjoint(own))
        has_scale = model.drops or any(own.is_spot for own, _ in wanted)
        return adjoint_of(model if has_scale else without_scale(model), timeline, wanted)

    def _suits_adjoint(self, parameter: Parameter) -> bool:
        if parameter is LIFE:
            return not any(
                isinstance(own, OwnSummary) and own.call.asks_for("times") for own in self._linear.summaries
            )
        if parameter.key == "jump_intensity" and isinstance(self.model, JumpingModel):
            return self.model.jump_intensity > 0
        if isinstance(self.model, CustomModel) and not self._can_move(parameter, self._tiny(parameter)):
            return False
        # A formula in the payoff would have to see the spot move too.
        return not (self.starts_higher(parameter) and (self.prefix or self._linear.constant))

    def starts_higher(self, parameter: Parameter) -> bool:
        return parameter.is_spot and self.model.is_logarithmic

    def has_adjoint(self, parameter: Parameter) -> bool:
        return self._adjoint is not None and parameter in self._adjoint.directions

    @functools.cached_property
    def _is_smooth(self) -> bool:
        """Whether paths are known to move continuously with the parameters."""
        if isinstance(self.model, MultiGBM | Heston | CIR):  # a root near zero has no bounded slope
            return isinstance(self.model, MultiGBM)
        dynamics = self.model.dynamics(self.base.timeline)
        return isinstance(dynamics, TracedDynamics) and not dynamics.step.may_jump

    def scheme(self, parameter: Parameter) -> Scheme | None:
        """None if the parameter cannot move."""
        by_adjoint, wide = self.has_adjoint(parameter), self._wide(parameter)
        is_smooth = (
            self._linear.is_continuous if by_adjoint else self.base.payoff.is_continuous and self._is_smooth
        )
        if (
            parameter.key == "jump_intensity"
            and isinstance(self.model, JumpingModel)
            and not self.model.jump_intensity
        ):
            is_smooth, wide = False, 0.05 / (self.option.life or 1)  # the counts themselves must move
        if is_smooth or wide == 0:
            return self._fitting(parameter, by_adjoint, self._tiny(parameter), _FORWARD)
        if isinstance(self.model, CustomModel) and parameter.is_at_zero(self.model):
            return self._fitting(parameter, by_adjoint, wide, _ONE_SIDED)  # below, a chance would stay 0
        scheme = self._fitting(parameter, by_adjoint, wide, _CENTRAL, _ONE_SIDED)
        # Near the end of a range, as for the root of 1 - rho^2, paths soon leave their slopes.
        return scheme and scheme._replace(by_adjoint=by_adjoint and scheme[1:3] == (_CENTRAL, wide))

    def pathwise(self, scheme: Scheme) -> Scheme:
        return self._fitting(scheme.parameter, True, self._tiny(scheme.parameter), _FORWARD) or scheme

    def _fitting(
        self, parameter: Parameter, by_adjoint: bool, bump: float, *stencils: Stencil
    ) -> Scheme | None:
        """The first that stays in the parameter's range."""
        if by_adjoint and self.starts_higher(parameter):
            return Scheme(parameter, stencils[0], bump, by_adjoint=True)
        for size, stencil in ((bump * scale, own) for scale in (1, -1, 1 / 8, -1 / 8) for own in stencils):
            if all(self._can_move(parameter, step * size) for step in stencil):
                return Scheme(parameter, stencil, size, by_adjoint=by_adjoint)
        return None

    def _can_move(self, parameter: Parameter, amount: float) -> bool:
        """Only a trial shows the range of a user's key, and whether it is a count or a switch."""
        try:
            option, model = self.point(parameter, amount)
            if not amount or parameter is LIFE or not isinstance(model, CustomModel):
                return True
            model.typical_volatilities(option.life)
            return not self._switches(parameter, amount)
        except (InputError, UserCodeError):
            return False

    def _switches(self, parameter: Parameter, amount: float) -> bool:
        """Whether a step's coefficient changes all at once, as that of `t < key` does."""
        models = self.model, *(self.point(parameter, amount * share)[1] for share in (0.5, 1))
        steps = [own.kernel(self.base.timeline) for own in models if isinstance(own, CustomModel)]
        numbers = [own.coefficients for own in steps if own]
        if len(numbers) < 3 or len({own.shape for own in numbers}) > 1:
            return False
        first, middle, last = np.nan_to_num(numbers)
        change = np.abs(last - first).max(axis=0, initial=0.0) + 1e-12 * (1 + np.abs(first).max(axis=0))
        return bool((np.abs(first - 2 * middle + last) > 0.9 * change).any())

    def column(self, form: Form, scheme: Scheme, is_control: bool = False) -> Column:
        """A control's mean is zero only if its formula takes the very differences that its paths do."""
        terms = self._terms(form, scheme)
        is_tiny = scheme.stencil is _FORWARD and self._wide(scheme.parameter) > 0
        if not self.leg(form, LIFE, 0.0).payoff.constant or (is_control and not is_tiny):
            return terms
        if is_tiny:
            bump = _FORMULA_SHARE * self._wide(scheme.parameter)
            finer = self._fitting(scheme.parameter, False, bump, _CENTRAL, _ONE_SIDED) or scheme
            correction = self._formula(form, finer) - constant_of(terms)
        else:
            is_lopsided_bend = scheme.order == 2 and min(scheme.stencil) != -max(scheme.stencil)
            bias_order = 4 - is_lopsided_bend if len(scheme.stencil) > 3 else 2
            gain = 1 / (1 - 0.5**bias_order)  # Richardson's
            correction = gain * (
                self._formula(form, scheme._replace(bump=scheme.bump / 2)) - constant_of(terms)
            )
        return [*terms, (1.0, self.base.paying(certain(correction)))]

    def _formula(self, form: Form, scheme: Scheme) -> float:
        return constant_of(self._terms(form, scheme._replace(by_adjoint=False)))

    def _terms(self, form: Form, scheme: Scheme) -> Column:
        leg = self._along if scheme.by_adjoint else self.leg
        return [
            (weight * scheme.bump**-scheme.order, leg(form, scheme.parameter, step * scheme.bump))
            for step, weight in scheme.stencil.items()
        ]

    def _along(self, form: Form, parameter: Parameter, amount: float) -> Leg:
        assert self._adjoint
        base = self.leg(form, LIFE, 0.0)
        unmoved = for_adjoint(self.option, self.model, base.payoff) if form is self.form else base.payoff
        if amount == 0:
            return base if unmoved is base.payoff else self._linear_leg
        payoff = unmoved
        if not (self.starts_higher(parameter) or isinstance(self.option, American | Custom)):
            option, model = self.point(parameter, amount)
            payoff = (
                for_adjoint(option, model, form(option, model)) if form is self.form else form(option, model)
            )
        return base.paying(self._adjoint.along(payoff, unmoved.summaries, parameter, amount))

    @functools.cached_property
    def _linear_leg(self) -> Leg:
        return self.base.paying(self._linear)

    def slope(self, scheme: Scheme) -> Slope:
        parameter, model = scheme.parameter, self.model
        column, is_tiny = self.column(self.form, scheme), scheme.stencil is _FORWARD
        bias = FINE_BIAS if is_tiny else _WIDE_BIAS * (len(scheme.stencil) - 1)
        method = self.prefix + ("adjoint" if scheme.by_adjoint else "pathwise bump" if is_tiny else "bump")
        method += " over a bump" * (scheme.by_adjoint and not is_tiny)
        fewest = 0.0 if scheme.by_adjoint else paths_to_part(parameter, model)
        if not (isinstance(model, JumpingModel) and model.jump_intensity):
            return Slope([column], bias, method, fewest)
        # A bump holds the jumps' counts.
        if parameter is LIFE:  # a moment more would bring one more jump, at their rate
            jumped = model.replace(_extra_jump=True)
            with_jump = Leg(self.option, jumped, self.form(self.option, jumped))
            column += [(model.jump_intensity, with_jump), (-model.jump_intensity, self.base)]
        elif parameter.key == "jump_intensity":
            score = JumpScore(model, self.base.timeline)
            alone = score.times(Payoff((), lambda out: out.fill(1.0)))
            column.append((1.0, self.base.paying(score.times(self.base.payoff))))
            return Slope([column, [(1.0, self.base.paying(alone))]], bias, "likelihood ratio")
        return Slope([column], bias, method, fewest)
