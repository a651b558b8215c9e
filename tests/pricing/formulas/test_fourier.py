import math

import numpy as np
import pytest
from scipy.special import gammaincc

from pricecube_pricing.formulas.black_scholes import black, black_digital
from pricecube_pricing.formulas.fourier import expand


@pytest.mark.parametrize("variance", [1e-12, 1e-4, 0.04, 9.0, 1000.0])
def test_recovers_black(variance):
    law = expand(lambda z: 0.5 * variance * z * (z - 1))
    for sign in (1.0, -1.0):
        for strike in (0.0, 0.01, 0.8, 1.0, 1.000001, 1.3, 50.0):
            expected = black(sign, 1.0, strike, variance), black_digital(sign, 1.0, strike, variance)
            prices = law.european(sign, 1.0, strike), law.digital(sign, 1.0, strike)
            assert prices == pytest.approx(expected, abs=1e-12)


def test_copes_with_a_transform_that_barely_decays():
    shape, scale = 0.1, 0.3
    shift = shape * math.log1p(-scale)
    law = expand(lambda z: shift * z - shape * np.log(1 - scale * z))
    assert law.digital(1.0, 1.0, 1.1) == pytest.approx(
        gammaincc(shape, (math.log(1.1) - shift) / scale), abs=1e-12
    )


def test_gives_nan_for_a_digital_struck_on_an_atom():
    assert math.isnan(expand(np.zeros_like).digital(1.0, 1.0, 1.0))


def test_gives_nan_for_a_transform_it_cannot_resolve():
    law = expand(lambda z: 0.02 * z * (z - 1) + 1e-3 * np.sin(1e7 * z.imag))
    assert math.isnan(law.european(1.0, 1.0, 1.0))
    assert math.isnan(law.digital(-1.0, 1.0, 1.0))
