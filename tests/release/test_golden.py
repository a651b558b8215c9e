import json
import math

import pytest

from tests.release.golden import CASES, RECORDED, is_fixed, results

GOLDEN = json.loads(RECORDED.read_text())


@pytest.mark.parametrize(("option", "model"), CASES)
def test_released_prices_hold(option, model):
    for estimator in CASES[option, model]:
        if (released := GOLDEN.get(f"{option}/{model}/{estimator}")) is None:
            assert estimator == "conditional"
            continue
        now = results(option, model, estimator)
        if "exact" in released:
            assert now["exact"] == pytest.approx(released["exact"], rel=1e-9, abs=1e-12)
        # What may improve must still estimate the same thing.
        leeway = 0 if is_fixed(option, estimator) else 4 * math.hypot(now["stderr"], released["stderr"])
        assert now["price"] == pytest.approx(released["price"], rel=1e-9, abs=leeway + 1e-12), estimator
