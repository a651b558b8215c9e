"""The operations that kernels have, by NumPy's name for each: its vector code, on operands {0}, {1} and {2}.

Truth values are the floats 0 and 1.
"""

IMPORTS = """import math

from pricecube_pricing.simd.elementary import (
    arcsinh, arctan, cos, erf, expm1, floor, interpolate, is_nan, larger, log1p, look_up, look_up_slope,
    power, rint, sin, sinh, slope_at, smaller, tanh, truth,
)
from pricecube_pricing.simd.functions import exp, log, normal_cdf
from pricecube_pricing.simd.vector import WIDTH, floats, load, maximum, minimum, sqrt, store, where
"""

_CONTINUOUS = {
    "add": "{0} + {1}",
    "subtract": "{0} - {1}",
    "multiply": "{0} * {1}",
    "divide": "{0} / {1}",
    "negative": "-{0}",
    "positive": "{0}",
    "absolute": "abs({0})",
    "fabs": "abs({0})",
    "maximum": "larger({0}, {1})",
    "minimum": "smaller({0}, {1})",
    "fmax": "where(is_nan({0}) | ({1} > {0}), {1}, {0})",
    "fmin": "where(is_nan({0}) | ({1} < {0}), {1}, {0})",
    "square": "{0} * {0}",
    "reciprocal": "1.0 / {0}",
    "sqrt": "sqrt({0})",
    "hypot": "sqrt({0} * {0} + {1} * {1})",
    "power": "power({0}, {1})",
    "float_power": "power({0}, {1})",
    "exp": "exp({0})",
    "exp2": "exp(math.log(2) * {0})",
    "expm1": "expm1({0})",
    "log": "log({0})",
    "log2": "log({0}) / math.log(2)",
    "log10": "log({0}) / math.log(10)",
    "log1p": "log1p({0})",
    "sin": "sin({0})",
    "cos": "cos({0})",
    "tan": "sin({0}) / cos({0})",
    "arctan": "arctan({0})",
    "arcsin": "arctan({0} / sqrt((1.0 - {0}) * (1.0 + {0})))",
    "arccos": "2.0 * arctan(sqrt((1.0 - {0}) / (1.0 + {0})))",
    "sinh": "sinh({0})",
    "cosh": "0.5 * (exp({0}) + exp(-{0}))",
    "tanh": "tanh({0})",
    "arcsinh": "arcsinh({0})",
    "arccosh": "log1p({0} - 1.0 + sqrt({0} - 1.0) * sqrt({0} + 1.0))",
    "arctanh": "0.5 * (log1p({0}) - log1p(-{0}))",
    "ndtr": "normal_cdf({0})",
    "erf": "erf({0})",
    "erfc": "2.0 * normal_cdf(-math.sqrt(2) * {0})",
    "expit": "1.0 / (1.0 + exp(-{0}))",
    "where": "where({0} != 0.0, {1}, {2})",  # any jump is its condition's
}
TRUTHS = {
    "less": "truth({0} < {1})",
    "less_equal": "truth({0} <= {1})",
    "greater": "truth({0} > {1})",
    "greater_equal": "truth({0} >= {1})",
    "equal": "truth(({0} >= {1}) & ({0} <= {1}))",
    "not_equal": "truth(~(({0} >= {1}) & ({0} <= {1})))",
    "isnan": "truth(is_nan({0}))",
    "isfinite": "truth(abs({0}) < math.inf)",
    "logical_and": "truth(({0} != 0.0) & ({1} != 0.0))",
    "logical_or": "truth(({0} != 0.0) | ({1} != 0.0))",
    "logical_xor": "truth(({0} != 0.0) ^ ({1} != 0.0))",
    "logical_not": "truth(~({0} != 0.0))",
}
JUMPING = TRUTHS | {
    "sign": "where({0} > 0.0, 1.0, where({0} < 0.0, -1.0, {0}))",
    "heaviside": "where({0} > 0.0, 1.0, where({0} < 0.0, 0.0, {1} + {0}))",
    "floor": "floor({0})",
    "ceil": "-floor(-{0})",
    "rint": "rint({0})",
}
CODE = _CONTINUOUS | JUMPING
KEEPING_NAN = {"add", "subtract", "multiply", "divide", "maximum", "minimum", "absolute", "exp", "log"}

# What NumPy means by these when every operand is a truth value.
ON_TRUTHS = {
    **{"add": "logical_or", "maximum": "logical_or", "bitwise_or": "logical_or"},
    **{"multiply": "logical_and", "minimum": "logical_and", "bitwise_and": "logical_and"},
    **{"bitwise_xor": "logical_xor", "invert": "logical_not"},
}

# What each operand's adjoint gains from the adjoint {d} of the result {r}. What is not here is flat.
# A root or a power of zero has no slope: where paths stay at zero, they do so under small changes too.
# A reciprocal need not wait for the adjoint, so its slow division overlaps the rest.
_POWER = (
    "where({0} != 0.0, {d} * {1} * {r} / {0}, where({1} != 1.0, 0.0, {d}))",
    "where({0} > 0.0, {d} * {r} * log({0}), 0.0)",
)
_LARGER = ("where({0} > {1}, {d}, 0.0)", "where({0} > {1}, 0.0, {d})")
_SMALLER = ("where({0} < {1}, {d}, 0.0)", "where({0} < {1}, 0.0, {d})")
_FIRST_IF_CHOSEN = (
    "where(is_nan({0}) | ({r} != {0}), 0.0, {d})",
    "where(is_nan({0}) | ({r} != {0}), {d}, 0.0)",
)
_SIGN = ("where({0} < 0.0, -{d}, {d})",)
ADJOINTS: dict[str, tuple[str, ...]] = {
    "add": ("{d}", "{d}"),
    "subtract": ("{d}", "-{d}"),
    "multiply": ("{d} * {1}", "{d} * {0}"),
    "divide": ("{d} * (1.0 / {1})", "-({d} * (1.0 / {1})) * {r}"),
    "negative": ("-{d}",),
    "positive": ("{d}",),
    "absolute": _SIGN,
    "fabs": _SIGN,
    "maximum": _LARGER,
    "minimum": _SMALLER,
    "fmax": _FIRST_IF_CHOSEN,
    "fmin": _FIRST_IF_CHOSEN,
    "square": ("2.0 * {d} * {0}",),
    "reciprocal": ("-{d} * {r} * {r}",),
    "sqrt": ("{d} * where({r} > 0.0, 0.5 / {r}, 0.0)",),
    "hypot": ("where({r} > 0.0, {d} * {0} / {r}, 0.0)", "where({r} > 0.0, {d} * {1} / {r}, 0.0)"),
    "power": _POWER,
    "float_power": _POWER,
    "exp": ("{d} * {r}",),
    "exp2": ("math.log(2) * {d} * {r}",),
    "expm1": ("{d} * ({r} + 1.0)",),
    "log": ("{d} * (1.0 / {0})",),
    "log2": ("{d} / (math.log(2) * {0})",),
    "log10": ("{d} / (math.log(10) * {0})",),
    "log1p": ("{d} / (1.0 + {0})",),
    "sin": ("{d} * cos({0})",),
    "cos": ("-{d} * sin({0})",),
    "tan": ("{d} * (1.0 + {r} * {r})",),
    "arctan": ("{d} / (1.0 + {0} * {0})",),
    "arcsin": ("{d} / sqrt((1.0 - {0}) * (1.0 + {0}))",),
    "arccos": ("-{d} / sqrt((1.0 - {0}) * (1.0 + {0}))",),
    "sinh": ("{d} * sqrt(1.0 + {r} * {r})",),
    "cosh": ("{d} * sinh({0})",),
    "tanh": ("{d} * (1.0 - {r} * {r})",),
    "arcsinh": ("{d} / sqrt(1.0 + {0} * {0})",),
    "arccosh": ("{d} / sqrt(({0} - 1.0) * ({0} + 1.0))",),
    "arctanh": ("{d} / ((1.0 - {0}) * (1.0 + {0}))",),
    "ndtr": ("{d} * exp(-0.5 * {0} * {0}) * (1 / math.sqrt(2 * math.pi))",),
    "erf": ("{d} * exp(-{0} * {0}) * (2 / math.sqrt(math.pi))",),
    "erfc": ("{d} * exp(-{0} * {0}) * (-2 / math.sqrt(math.pi))",),
    "expit": ("{d} * {r} * (1.0 - {r})",),
    "where": ("", "where({0} != 0.0, {d}, 0.0)", "where({0} != 0.0, 0.0, {d})"),
    "interp": ("{d} * slope_at({0}, table, {1}, {2})",),
    "look_up": ("{d} * look_up_slope({0}, tables, {1}, {2})",),
}
