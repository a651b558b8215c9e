"""Prices one job in the calling thread, by the same steps and to the same bits as a cluster."""

from typing import Any

import numpy as np

from pricecube_pricing.engine.cells import Status, blank, cell_values
from pricecube_pricing.engine.ledger import Ledger
from pricecube_pricing.engine.result import Estimate
from pricecube_pricing.engine.tasks import run_chunk, set_up, train
from pricecube_pricing.errors import NotApplicableError
from pricecube_pricing.estimators.levels import DIFFERENCE, LEVEL_PATHS, OF_A_STUDY
from pricecube_pricing.estimators.orders import study
from pricecube_pricing.job import Job
from pricecube_pricing.sensitivities.greeks import SENSITIVITY
from pricecube_pricing.specification import warn

_SPANS_A_CHUNK = 64


def estimate(job: Job, paths: int) -> Estimate:
    policies = {job.policy_key: train(job)} if job.policy_key else {}
    ledger = Ledger(set_up([job], policies), job.span)
    warn(list(ledger.setups[0].warnings))
    ledger.want([paths])
    for chunk in ledger.chunks(_SPANS_A_CHUNK):
        assert chunk is not None
        ledger.add(run_chunk([job], ledger.setups, policies, job.span, chunk))
    values: dict[str, Any] = {name: cells.item() for name, cells in cell_values(ledger, [paths]).items()}
    if values["status"] != Status.DONE:
        raise (RuntimeError if values["status"] == Status.FAILED else NotApplicableError)(values["reason"])
    labels = [label for label, _ in job.parameters]
    for name in (SENSITIVITY, f"{SENSITIVITY}_stderr", f"{SENSITIVITY}_reliable") * bool(
        job.settings.sensitivities
    ):
        values[name] = {label: values.pop(f"{name}/{label}", blank(name, ()).item()) for label in labels}
    assets = range(len(job.model.asset_spots))
    if by_level := [name for name in values if name.startswith(LEVEL_PATHS)]:
        values[LEVEL_PATHS] = np.array([values.pop(name) for name in by_level], dtype=np.int64)
    for name in {name.partition("/")[0] for name in values if "/" in name}:
        values[name] = np.array([values.pop(f"{name}/{asset}", blank(name, ())) for asset in assets])
    for greek in job.settings.greeks:
        values = {greek: np.nan, f"{greek}_stderr": np.nan, f"{greek}_reliable": False} | values
    for policy in policies.values():
        if policy.boundary.size:
            values["exercise_boundary"] = policy.boundary
    return Estimate(**values)


def estimate_levels(job: Job, paths: int) -> Estimate:
    """The finest level's cell, with an array over the levels for each variable of the study."""
    cells = [vars(estimate(job.on_level(level), paths)) for level in range((job.level or 0) + 1)]
    finest = cells[-1]
    arrays = {name: np.array([cell.get(name, blank(name, ())) for cell in cells]) for name in OF_A_STUDY}
    differences, variances = (
        np.array([arrays[name][1:], arrays[f"{name}_stderr"][1:]])
        for name in (DIFFERENCE, f"{DIFFERENCE}_variance")
    )
    found = study(finest["price"], finest["stderr"], differences, variances, finest["interval_reliable"])
    return Estimate(**finest | arrays | found._asdict())
