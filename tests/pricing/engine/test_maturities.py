"""One path serves all the maturities that take the same steps, and no cell can tell."""

from unittest import mock

import numpy as np
import pytest

from pricecube_pricing.engine.cells import cell_values
from pricecube_pricing.engine.ledger import Ledger
from pricecube_pricing.engine.stages import PathStage
from pricecube_pricing.engine.tasks import run_chunk, set_up
from pricecube_pricing.job import Job
from pricecube_pricing.models.bates import Bates
from pricecube_pricing.models.cir import CIR
from pricecube_pricing.models.heston import Heston
from pricecube_pricing.models.rough_bergomi import RoughBergomi
from pricecube_pricing.options.digital import Digital
from pricecube_pricing.options.european import European
from pricecube_pricing.settings import Settings

PATHS = [3000]
MATURITIES = (0.3, 0.1, 1.2, 0.7)


def cells(jobs):
    ledger = Ledger(set_up(jobs, {}), *{job.span for job in jobs})
    ledger.want(PATHS)
    for chunk in ledger.chunks(1):
        ledger.add(run_chunk(jobs, ledger.setups, {}, ledger.span, chunk))
    return cell_values(ledger, PATHS)


@pytest.mark.parametrize(
    ("model", "estimator", "greeks", "is_shared"),
    [
        (RoughBergomi(), "plain", (), True),
        (RoughBergomi(), "antithetic", (), True),
        (Heston(), "control", (), True),
        (Heston(xi=1), "plain", ("gamma", "theta"), True),
        (Heston(), "plain", ("delta", "vega"), None),
        (Heston(rate={0.2: 0.01, 1: 0.05}), "plain", (), None),
        (Heston(), "auto", ("gamma",), None),
        (Bates(), "plain", (), True),
        (Bates(xi=1), "antithetic", (), True),
        (CIR(), "plain", (), True),
    ],
)
def test_cells_have_the_bits_that_they_have_alone(model, estimator, greeks, is_shared):
    model = model.replace(steps_per_year=20)
    options = [*(European(maturity=own) for own in MATURITIES), Digital(maturity=0.7)]
    if greeks and is_shared:
        options.pop()  # a digital's Greeks are conditioned on its own draws, so it has paths of its own
    jobs = [Job(option, model, estimator, Settings(greeks=greeks)) for option in options]
    if is_shared is None:
        jobs = [job for job in jobs if job.span == jobs[0].span]
    links, asks = [], PathStage.can_go_on_from
    with mock.patch.object(PathStage, "can_go_on_from", lambda *two: links.append(asks(*two)) or links[-1]):
        together = cells(jobs)
    assert is_shared is None or (sum(links) >= 3) == is_shared
    for row, job in enumerate(jobs):
        for name, alone in cells([job]).items():
            if "seconds" not in name:
                np.testing.assert_array_equal(together[name][row], alone[0], name)
