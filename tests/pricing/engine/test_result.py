import pickle
import re

import numpy as np
import pytest

import pricecube


def printed(estimate):
    return dict(re.findall(r"(\w+)=(\[.*?\]|[^,)]+)", str(estimate)))


def test_it_prints_its_interval_and_whether_that_is_reliable():
    estimate = pricecube.price("european", "gbm", paths=1e4)
    shown = printed(estimate)
    for name in ("price", "ci_low", "ci_high"):
        assert float(shown[name]) == pytest.approx(getattr(estimate, name), rel=1e-7)
    assert shown["interval_reliable"] == "True"
    assert "delta" not in shown
    assert printed(pricecube.price("european", "gbm", paths=5))["interval_reliable"] == "False"


def test_it_prints_each_greek_with_its_error_and_flag():
    estimate = pricecube.price("european", "multi_gbm", paths=1e4, greeks=["delta", "rho"])
    shown = printed(estimate)
    np.testing.assert_allclose(np.fromstring(shown["delta"][1:-1], sep=","), estimate.delta, rtol=1e-5)
    assert float(shown["rho_stderr"]) == pytest.approx(estimate.rho_stderr, rel=0.05)
    assert shown["delta_reliable"] == str(estimate.delta_reliable.tolist())
    assert shown["rho_reliable"] == str(estimate.rho_reliable)
    assert str(pickle.loads(pickle.dumps(estimate))) == str(estimate)


def test_every_attribute_has_a_declared_type():
    estimate = pricecube.price("european", "gbm", paths=100, greeks=True)
    assert vars(estimate).keys() <= pricecube.Estimate.__annotations__.keys()
