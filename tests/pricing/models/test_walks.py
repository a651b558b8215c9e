from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from pricecube import GBM, Asian, European, Heston, HullWhite, Lookback, RoughBergomi, price
from pricecube_pricing.engine.stages import PathStage
from pricecube_pricing.models.custom import Custom
from pricecube_pricing.models.walks import Walk

FILE = str(Path(__file__).parents[3] / "examples" / "model" / "cev.py")
MODELS = {
    "gbm": GBM(),
    "drops": GBM(rate={0.2: 0.01, 1: 0.04}, cash_dividends={0.3: 2, 0.5: 1, 1: 1}),
    "cev": Custom.from_mapping({"file": FILE, "spot": 100, "rate": 0.05, "volatility": 2, "beta": 0.5}),
    "heston": Heston(cash_dividends={0.3: 2}),
    "hull_white": HullWhite(),
    "rough": RoughBergomi(),
}
OPTIONS = {
    "asian": Asian(steps=10, include_spot=True),
    "geometric": Asian(steps=10, average="geometric", strike_type="floating", past_fixings=[90]),
    "early": Asian(observation_times=[n / 12 for n in range(1, 11)]),
    "highest": Lookback(steps=10, kind="put", monitoring="discrete"),
    "lowest": Lookback(steps=10, kind="call", monitoring="discrete", past_fixings=[97]),
}
CASES = [(option, model) for option in OPTIONS.values() for model in MODELS.values()]
NAMES = [f"{option}-{model}" for option in OPTIONS for model in MODELS]


@pytest.mark.parametrize(("estimator", "way"), [("plain", "draw"), ("antithetic", "take")])
@pytest.mark.parametrize(("option", "model"), [*CASES, (European(), Heston())], ids=[*NAMES, "european"])
def test_a_walk_gives_the_bits_of_whole_paths(option, model, estimator, way):
    def estimate():
        own = price(option, model, estimator, paths=17_800)
        return own.price, own.stderr

    with mock.patch.object(Walk, way, autospec=True, side_effect=getattr(Walk, way)) as walks:
        walked = estimate()
        assert walks.called
        walks.reset_mock()
        with mock.patch.object(PathStage, "can_walk", False):
            np.testing.assert_array_equal(walked, estimate())
        assert not walks.called
