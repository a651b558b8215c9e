from pathlib import Path

import numpy as np
import pytest

from pricecube import GBM, Asian, European
from pricecube_pricing.models.custom import Custom
from pricecube_pricing.random.normals import fill_normals
from pricecube_pricing.random.philox import Stream
from pricecube_pricing.simd.arrays import Scratch, aligned

FILE = str(Path(__file__).parents[3] / "examples" / "model" / "cev.py")
CEV = Custom.from_mapping({"file": FILE, "spot": 100, "rate": 0.05, "volatility": 2, "beta": 0.5})


@pytest.mark.parametrize("lanes", [128, 640])
@pytest.mark.parametrize("option", [European(), Asian(steps=11)], ids=["european", "asian"])
@pytest.mark.parametrize(
    "model",
    [GBM(), GBM(rate={0.2: 0.01, 1: 0.04}, cash_dividends={0.3: 2, 1: 1}), CEV],
    ids=["gbm", "drops", "cev"],
)
def test_drawing_as_it_goes_gives_the_bits_of_drawing_first(model, option, lanes):
    timeline, stream = option.timeline(model := model.ready()), Stream(3, 1)
    dynamics = model.dynamics(timeline)
    draws = aligned(1, len(timeline.dates) * dynamics.substeps, lanes)
    fill_normals(draws, stream, 1280)
    expected = dynamics.simulate(draws, Scratch()).state
    np.testing.assert_array_equal(dynamics.simulate_drawing(stream, 1280, lanes, Scratch()).state, expected)
    assert expected[0, -1].std() > 0
