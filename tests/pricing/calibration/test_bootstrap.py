import math

import numpy as np
import pytest

from pricecube_pricing.calibration.bootstrap import Bond, bootstrap
from pricecube_pricing.curves.by_time import ByTime
from pricecube_pricing.curves.curve import Curve
from pricecube_pricing.errors import InputError


def bond(years, coupon):
    times = np.arange(0.5, years + 0.1, 0.5).tolist()
    return Bond(f"{years}Y", times, [coupon / 2 + (time == years) for time in times])


@pytest.mark.parametrize("coupon", [0.05, 0.0, -0.008, 0.4])
def test_flat_par_yields_are_flat_zero_rates(coupon):
    rates = bootstrap(bond(years, coupon) for years in (0.5, 2, 10, 30))
    assert rates == pytest.approx(dict.fromkeys((0.5, 2, 10, 30), 2 * math.log1p(coupon / 2)), abs=1e-11)


@pytest.mark.parametrize(
    "coupons", [(0.01, 0.03, 0.045, 0.05), (0.09, 0.06, 0.04, 0.045), (-0.007, -0.005, 0, 0.004)]
)
def test_every_bond_is_at_par_on_the_curve_that_models_use(coupons):
    bonds = list(map(bond, (1, 3, 10, 30), coupons))
    curve = Curve.of(ByTime(bootstrap(bonds)))
    for own in bonds:
        assert np.exp(-curve.total(np.array(own.times))) @ own.amounts == pytest.approx(1, abs=1e-14)


def test_a_bond_whose_early_coupons_exceed_its_price_is_refused():
    with pytest.raises(InputError, match="no zero rate prices the 30Y bond"):
        bootstrap([bond(20, 0.01), bond(30, 0.2)])
