"""A holder's revenue at maturity, with and without an option.

without = quantity x final price
with    = without + quantity x (payoff - premium with interest)
"""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pricecube.analysis.cube.axes import dimensions, labels_text, sampling_dimensions, swept_axes, with_paired
from pricecube.analysis.cube.cells import CAVEATS, progress_text, records, rows
from pricecube.analysis.cube.contracts import Contracts
from pricecube.analysis.measures.reference import best_estimates
from pricecube.grid.grid import Terms
from pricecube_pricing.engine.sampling import Outcomes, Settlement, Unit
from pricecube_pricing.errors import InputError, InputWarning, UserCodeError
from pricecube_pricing.job import Job
from pricecube_pricing.models.custom import Custom
from pricecube_pricing.sensitivities.sizes import spot_sizes
from pricecube_pricing.simd.arrays import Array

PATHS = 100_000
_QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_MOST_CONTRACTS = 200
_MOST_LOG_GROWTH = 50
_LIKELY_PERCENTAGE = 1


class Holding(NamedTuple):
    """One contract's results."""

    point: dict[str, Any]
    cell: dict[str, Any]
    job: Job
    written: Terms
    scenarios: pd.DataFrame
    distribution: pd.DataFrame


@dataclass(frozen=True)
class Hedge:
    quantity: float
    drift: float | None
    prices: Sequence[float] | None

    def __post_init__(self) -> None:
        if not 0 < self.quantity < math.inf:
            raise InputError(f"quantity={self.quantity:g}: must be above 0")
        if self.drift is not None and not math.isfinite(self.drift):
            raise InputError(f"drift={self.drift:g}: must be a yearly rate such as 0.08")
        if self.drift is not None and abs(self.drift) > _LIKELY_PERCENTAGE:
            message = f"drift={self.drift:g} is {100 * self.drift:g}% a year; write 0.08 for 8%"
            warnings.warn(message, InputWarning, stacklevel=2)

    def _final_prices(self, job: Job) -> Array:
        if self.prices is None:
            return _round_prices(job)
        lowest, rule = (
            (0, "above 0") if job.option.scale(job.model).is_log else (-math.inf, "a finite number")
        )
        if not (len(self.prices) and all(lowest < price < math.inf for price in self.prices)):
            raise InputError(f"prices={','.join(f'{price:g}' for price in self.prices)}: each must be {rule}")
        return np.array(self.prices, dtype=float)

    def rows(self, cube: xr.Dataset) -> pd.DataFrame:
        frames = [
            pd.DataFrame([held.point | row for row in records(part)])
            for held in self.holdings(cube, priced_contracts(cube))
            for part in (held.scenarios, held.distribution)
        ]
        return pd.concat(frames, ignore_index=True)

    def holdings(self, cube: xr.Dataset, cells: Sequence[dict[str, Any]]) -> Iterator[Holding]:
        if len(cells) > _MOST_CONTRACTS:
            choices = "; ".join(f"{name}={labels_text(cube, name)}" for name in swept_axes(cube))
            raise InputError(f"{len(cells):,} contracts: select at most {_MOST_CONTRACTS} from {choices}")
        contracts = Contracts(cube)
        contract_axes = [name for name in dimensions(cube) if name not in sampling_dimensions(cube)]
        for cell in cells:
            labels = {name: cell[name] for name in contract_axes}
            job, written = contracts.job_at(labels), contracts.terms_at(labels)
            job = Job(job.option.ready(), job.model.ready(), "plain", job.settings, job.replicate)
            point = {name: cell[name] for name in with_paired(cube, contract_axes)}
            try:
                yield Holding(point, cell, job, written, *self._revenues(job, cell["price"]))
            except UserCodeError as error:
                raise InputError(f"your code failed:\n{error}") from error

    def _revenues(self, job: Job, premium: float) -> tuple[pd.DataFrame, pd.DataFrame]:
        if job.option.life == 0:
            raise InputError("option.maturity=0: the option is settled at once, so there is nothing to hedge")
        if abs(self.drift or 0) * job.option.life > _MOST_LOG_GROWTH:
            raise InputError(f"drift={self.drift:g}: times the maturity, must be at most {_MOST_LOG_GROWTH}")
        prices, settlement = self._final_prices(job), Settlement(job)
        sudden, gradual = (
            self._amounts(settlement.on_scenarios(prices, slow), premium) for slow in (False, True)
        )
        moves = {"moves at once": sudden, "moves gradually": gradual}
        if np.allclose(sudden["payoff"], gradual["payoff"]) and sudden["average_price"].isna().all():
            moves = {"scenario": sudden}
        scenarios = pd.concat(moves, names=["outcome"]).droplevel(1).reset_index()
        return scenarios, _statistics(self._amounts(settlement.on_random_paths(PATHS, self.drift), premium))

    def _amounts(self, outcomes: Outcomes, premium: float) -> pd.DataFrame:
        sale, payoff = self.quantity * outcomes.final_price, self.quantity * outcomes.payoff
        cost = self.quantity * premium * outcomes.growth
        return pd.DataFrame(
            {
                "final_price": outcomes.final_price,
                "average_price": outcomes.average_price,
                "payoff": payoff,
                "premium": cost,
                "without_option": sale,
                "with_option": sale + payoff - cost,
            }
        )


def priced_contracts(cube: xr.Dataset) -> list[dict[str, Any]]:
    """The most precise cell of each contract that has a price, which is its premium."""
    best = best_estimates(cube)
    frame = rows(best, dimensions(best), ["price", "stderr", "estimator", *CAVEATS]).dropna(subset="price")
    if frame.empty:
        raise InputError(f"hedging needs a price as the premium, and there is none in {progress_text(cube)}")
    return records(frame)


def _statistics(amounts: pd.DataFrame) -> pd.DataFrame:
    """Each column on its own: the 5% quantiles of two columns come from different paths."""
    summary = {
        "mean": amounts.mean(),
        "error of the mean": amounts.sem(),
        "standard deviation": amounts.std(),
        **{f"{level:.0%} quantile": amounts.quantile(level) for level in _QUANTILES},
    }
    return pd.DataFrame(summary).T.rename_axis("outcome").reset_index()


def _round_prices(job: Job) -> Array:
    """About eight round prices, to two standard deviations either side of the spot."""
    unit = Unit.of(job)
    spot = unit.price
    deviation = max(job.model.typical_volatilities(job.option.life)) * math.sqrt(job.option.life)
    reach = math.exp(min(max(2 * deviation, 0.05), 1))
    low, high, first = spot / reach, spot * reach, 1.0
    if isinstance(job.model, Custom) and (spot <= 0 or job.model.is_ever_negative(job.option.life)):
        width = max(2 * deviation, 0.05) * unit.gross(spot_sizes(job.model, job.option.life))
        low, high, first = spot - width, spot + width, -math.inf
    elif job.option.basket.is_signed:
        width = min(max(deviation, 0.025), 0.5) * unit.gross(unit.spots)
        low, high, first = spot - width, spot + width, -math.inf
    decade = 10.0 ** math.floor(math.log10((high - low) / 8))
    step = decade * next(size for size in (1, 2, 5, 10) if 8 * size * decade >= high - low)
    multiples = np.arange(max(math.floor(low / step), first), math.ceil(high / step) + 1)
    prices: Array = np.round(step * multiples, max(0, -math.floor(math.log10(step)))).astype(float)
    return prices
