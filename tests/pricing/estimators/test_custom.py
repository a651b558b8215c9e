from pathlib import Path

import pytest

from pricecube import InputError, price
from pricecube_pricing.errors import NotApplicableError
from tests.pricing.support import assert_price

FORWARD = {"name": "custom", "file": str(Path(__file__).parents[3] / "examples/estimator/forward.py")}
SHIFT = """import numpy as np
def transform(z, shift):
    return z + shift, np.exp(-(shift * z + shift**2 / 2).sum(axis=(0, 1)))
"""


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("joined", ["", "+sobol", "+antithetic"])
def test_the_shipped_control_is_the_built_in_terminal_one(joined):
    own = price("reset", "gbm", FORWARD | {"name": f"custom{joined}"}, 4096)
    built_in = price("reset", "gbm", f"control{joined}", 4096, control={"variates": ["terminal"]})
    assert (own.price, own.stderr) == pytest.approx((built_in.price, built_in.stderr), rel=1e-9)
    assert own.method == f"custom{joined}"


def test_several_controls_from_the_normals_alone(custom):
    hermite = custom("def control(z):\n    x = z[0, 0]\n    return [x, x**2 - 1, x**3 - 3 * x]")
    estimate = price("european", "gbm", hermite, 4096)
    assert_price(estimate, estimate.exact)
    assert estimate.stderr < price("european", "gbm", paths=4096).stderr / 5


@pytest.mark.parametrize("name", ["custom", "custom+sobol", "custom+antithetic+control"])
def test_a_transform_reaches_a_far_strike(custom, name):
    far = {"name": "european", "strike": 250}
    estimate = price(far, "gbm", custom(SHIFT, shift=4.5) | {"name": name}, 2**14, greeks=["delta"])
    assert_price(estimate, estimate.exact)
    assert estimate.stderr < 0.02 * estimate.exact


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def control(prices, spot):\n    return prices[-1] - spot", "control 1 has mean 5"),
        ("def transform(z):\n    return z, 2", "weights average 2"),
        ("import numpy as np\ndef transform(z):\n    return z + 1, np.exp(-z[0, 0])", "weights average 1.6"),
        ("def transform(z):\n    return z - z.mean(), 1", "depends on the others"),
        ("def control(prices):\n    return prices[-1] - prices[-1].mean()", "depends on the others"),
        ("def transform(z):\n    return z", "must return normals"),
    ],
)
def test_a_wrong_estimator_fails_with_the_reason(custom, source, message):
    with pytest.raises(RuntimeError, match=message):
        price("european", "gbm", custom(source), 20_000)


def test_it_does_not_apply_where_a_key_that_it_asks_for_is_missing():
    with pytest.raises(NotApplicableError, match="rate"):
        price("european", "cir", FORWARD)


def test_a_file_with_neither_function_is_refused(custom):
    with pytest.raises(InputError, match="`control`, `transform` or both"):
        price("european", "gbm", custom("def controls(prices): pass"))
