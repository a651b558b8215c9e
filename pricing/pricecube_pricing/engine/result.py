"""What `pricecube.price` returns, and how it prints."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pricecube_pricing.settings import GREEKS

if TYPE_CHECKING:  # they take any attribute of a SimpleNamespace on trust, even a misspelt one

    class _Attributes:
        def __init__(self, **values: Any) -> None: ...

else:
    from types import SimpleNamespace as _Attributes

# An array on several assets. `Any` spares those who price one asset from having to rule that out.
_EachAsset: TypeAlias = float | Any
_FlagEachAsset: TypeAlias = bool | Any


def _figures(values: Any, form: str) -> str:
    text = ", ".join(format(value, form) for value in np.ravel(values).tolist())
    return f"[{text}]" if np.ndim(values) else text


class Estimate(_Attributes):
    """One cell of a cube: each variable is an attribute. Greeks on several assets are arrays.

    The Greeks, sensitivities, levels, upper bound and exercise boundary are there only if the job has them.
    """

    price: float
    stderr: float
    ci_low: float
    ci_high: float
    interval_reliable: bool
    exact: float
    paths_done: int
    hit_cap: bool
    cpu_seconds: float
    solo_seconds: float
    status: int
    method: str
    note: str
    reason: str

    delta: _EachAsset
    delta_stderr: _EachAsset
    delta_reliable: _FlagEachAsset
    gamma: _EachAsset
    gamma_stderr: _EachAsset
    gamma_reliable: _FlagEachAsset
    vega: _EachAsset
    vega_stderr: _EachAsset
    vega_reliable: _FlagEachAsset
    rho: float
    rho_stderr: float
    rho_reliable: bool
    theta: float
    theta_stderr: float
    theta_reliable: bool

    sensitivity: dict[str, float]  # by the parameter's label
    sensitivity_stderr: dict[str, float]
    sensitivity_reliable: dict[str, bool]

    # With `levels`, the rest is of the finest level, and these are by level.
    path_steps: Any
    difference: NDArray[np.float64]
    difference_stderr: NDArray[np.float64]
    difference_reliable: NDArray[np.bool_]
    difference_variance: NDArray[np.float64]
    difference_variance_stderr: NDArray[np.float64]
    level_paths: NDArray[np.int64]  # under multilevel

    weak_order: float
    weak_order_stderr: float
    weak_order_reliable: bool
    variance_order: float
    variance_order_stderr: float
    variance_order_reliable: bool
    step_bias: float
    step_bias_stderr: float
    extrapolated_price: float
    extrapolated_price_stderr: float
    extrapolated_price_reliable: bool

    upper_bound: float
    upper_bound_stderr: float
    exercise_boundary: NDArray[np.float64]

    def __repr__(self) -> str:
        values = vars(self)
        lines = [
            f"price={self.price:.8g}, stderr={self.stderr:.2g}, paths_done={self.paths_done}",
            f"ci_low={self.ci_low:.8g}, ci_high={self.ci_high:.8g}, "
            f"interval_reliable={self.interval_reliable}",
        ]
        for name in (
            "upper_bound",
            *GREEKS,
            "weak_order",
            "variance_order",
            "step_bias",
            "extrapolated_price",
        ):
            forms = {name: ".6g", f"{name}_stderr": ".2g", f"{name}_reliable": ""}
            lines.append(
                ", ".join(f"{own}={_figures(values[own], forms[own])}" for own in forms if own in values)
            )
        for label, value in values.get("sensitivity", {}).items():
            doubt = "" if self.sensitivity_reliable[label] else " (not reliable)"
            lines.append(f"sensitivity[{label!r}]={value:.6g} ± {self.sensitivity_stderr[label]:.2g}{doubt}")
        lines += [f"{name}={values[name]!r}" for name in ("hit_cap", "note") if values.get(name)]
        return "Estimate({})".format(",\n         ".join(filter(None, lines)))
