"""The error of a weighted sum of cells, which share their random numbers.

Path p is in group p % GROUPS in every cell. So different groups are independent, whatever the cells'
contracts, estimators and counts of paths, and the spread of a sum over the groups gives its error.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pricecube_pricing.engine.cells import progress
from pricecube_pricing.engine.estimates import estimates
from pricecube_pricing.engine.layout import DUAL_GAP
from pricecube_pricing.engine.ledger import Ledger
from pricecube_pricing.engine.levels import CORRECTION
from pricecube_pricing.estimators.custom import CHECK
from pricecube_pricing.estimators.intervals import regressions
from pricecube_pricing.moments import COUNT, GROUPS, MEANS
from pricecube_pricing.random.sobol import SCRAMBLES
from pricecube_pricing.simd.arrays import Array, Integers

_MOST_CONCENTRATION = 0.3  # normal shares give 3 / GROUPS, and one that carries all gives nearly 1
_ROUNDING = 1e-9


def cell_groups(ledger: Ledger, paths: Sequence[int]) -> dict[str, Array]:
    """For each quantity, [job, count of paths, GROUPS + 1]: the parts of each cell's error.

    The first GROUPS are each group's signed share. The last is the error that no path shows, such as a
    bump's bias. All are NaN for a cell with no value, or one that was stored without groups.
    """
    layout, reached = ledger.layout, progress(ledger, paths)[1]
    names = [
        name
        for name in dict.fromkeys(layout.names)
        if name != DUAL_GAP and not name.startswith((CHECK, CORRECTION))
    ]
    parts = {name: np.full((*reached.shape, GROUPS + 1), np.nan) for name in names}
    for end in set(reached.ravel().tolist()) - {0}:
        moments = ledger.totals[end]
        shares, seen = _shares(moments, layout.table)
        for name in names:
            rows = np.flatnonzero(np.array(layout.names) == name)
            jobs = layout.owners[rows]
            for row, job in zip(rows.tolist(), jobs.tolist(), strict=True) if ledger.multilevel else ():
                if job in ledger.multilevel:  # its levels are independent, and each has groups of its own
                    used = layout.by_level(row, ledger.setups[job].levels)[
                        : len(ledger.levels(job, end).paths)
                    ]
                    by_level, errors = _shares(moments, used)
                    shares[row], seen[row] = by_level.sum(axis=0), np.linalg.norm(errors)
            whole = estimates(moments, layout, ledger.setups, name).standard_error[jobs]
            own = np.column_stack([shares[rows], np.sqrt(np.maximum(whole**2 - seen[rows] ** 2, 0))])
            own[np.isnan(own).any(axis=1)] = np.nan
            own[whole == 0] = 0.0
            job, count = np.nonzero(reached[jobs] == end)
            parts[name][jobs[job], count] = own[job]
    return parts


def error_of_sum(shares: Array, unseen: Array, seen: Array, grouped: Array) -> Array:
    """It has GROUPS - 1 degrees of freedom, or more.

    `shares` [..., GROUPS] sums weight x shares over the cells. The others sum |weight| x each cell's error:
    what no path shows, what the paths show, and what its groups make of that. As far as the cells move as
    one, the groups' own noise is thus known and is taken out; so a lone cell keeps its error.
    """
    error = np.linalg.norm(shares, axis=-1)
    with np.errstate(all="ignore"):
        error = np.where(grouped > 0, error * (seen / grouped) ** ((error / grouped) ** 2), seen)
    return np.asarray(np.hypot(error, unseen))


def is_regular(shares: Array, seen: Array) -> NDArray[np.bool_]:
    """False where cells cancel on all but a few paths, as a narrow butterfly does, or on all of them."""
    squares = (shares**2).sum(axis=-1)
    is_spread = (shares**4).sum(axis=-1) < _MOST_CONCENTRATION * squares**2
    return np.asarray((seen == 0) | (is_spread & (squares > (_ROUNDING * seen) ** 2)))


def _shares(moments: Array, table: Integers) -> tuple[Array, Array]:
    """[row, group], whose squares sum to about the square of each row's own error; and that error."""
    (_, errors, _, _), weights = regressions(moments, table)
    shares = np.full((len(table), GROUPS), np.nan)
    for width, scrambled, grouped in {tuple(kind) for kind in table[:, 1:].tolist()}:
        if not (scrambled or grouped):
            continue
        rows = np.flatnonzero((table[:, 1:] == (width, scrambled, grouped)).all(axis=1))
        parts, first = (SCRAMBLES, MEANS) if scrambled else (GROUPS, MEANS + width * (1 + width))
        columns = moments[table[rows, :1] + first + np.arange(width * parts)].reshape(-1, width, parts)
        sums, paths = (weights[rows, None, :width] @ columns)[:, 0], moments[table[rows, :1] + COUNT]
        sizes = (paths + parts - 1 - np.arange(parts)) // parts
        if scrambled:  # each scramble's mean is one sample
            sizes = np.minimum(sizes, 1)
        with np.errstate(all="ignore"):
            count, groups = sizes.sum(axis=1, keepdims=True), np.minimum(paths, GROUPS)
            own = (sums - sizes * sums.sum(axis=1, keepdims=True) / count) / count
            if scrambled:  # controls that are fitted on so few leave more error than their residuals show
                shown = np.sqrt((own**2).sum(axis=1, keepdims=True) * count / (count - 1))
                own *= np.where(shown > 0, errors[rows, None] / shown, 1.0)
            shares[rows] = own.reshape(len(rows), -1, GROUPS).sum(axis=1) * np.sqrt(groups / (groups - 1))
    return shares, errors
