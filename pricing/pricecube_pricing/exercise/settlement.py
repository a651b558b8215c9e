"""What paths earn when they stop on given dates, with the martingales that serve as controls."""

from pricecube_pricing.exercise import european
from pricecube_pricing.exercise.claim import Claim, Window
from pricecube_pricing.exercise.hedge import hedge_for
from pricecube_pricing.models.underlying import level_at
from pricecube_pricing.simd.arrays import Array, Scratch
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import bounded_exp
from pricecube_pricing.simd.vector import WIDTH, load, maximum, minimum, store, where

# Rows. Amounts are in money of time zero. MARTINGALE is the European at the stop, or else the hedge's gains
# until then. From FIRST_ASSET on come the assets at the stop with dividends reinvested; over their
# spots, if the model has log returns.
CASH, MARTINGALE, STOP, FIRST_ASSET = range(4)
_POSITION, _DISCOUNT, _ROW, _GROWTH = range(4)


class Settlement:
    def __init__(self, claim: Claim, with_martingale: bool = True) -> None:
        self._claim, affordable = claim, european.is_affordable(claim)
        self.europeans = european.EuropeanValues(claim) if with_martingale and affordable else None
        self.hedge = hedge_for(claim) if with_martingale and not affordable else None

    def rows(self, window: Window, stops: Array, scratch: Scratch, assets: int = 0) -> Array:
        """A path that outlasts the window has only its hedge's gains."""
        rows = scratch.get("settled", FIRST_ASSET + assets, stops.size)
        stopped = scratch.get("stopped", 4, stops.size)
        claim = self._claim
        _settle(rows, stopped, window[:4], stops, claim.terms, claim.reinvestment, claim.model.is_logarithmic)
        if self.hedge:
            self.hedge.fill(rows[MARTINGALE], window, stops, scratch)
        elif self.europeans:
            self.europeans.fill(rows[MARTINGALE], stopped[_POSITION], stops, scratch)
            rows[MARTINGALE] *= stopped[_DISCOUNT]
        return rows


@kernel
def _settle(
    rows: Array,
    stopped: Array,
    window: tuple[int, Array, Array, Array],
    stops: Array,
    claim: tuple[float, float, float, bool],
    reinvestment: Array,
    has_log_returns: bool,
) -> None:
    (first_date, state, positions, discounts), (sign, strike, unit, is_log) = window, claim
    last, stride = len(positions) - 1, discounts.shape[1] > WIDTH
    for lane in range(0, stops.size, WIDTH):
        store(stopped, (_ROW, lane), minimum(load(stops, lane) - first_date, last))
    for lane in range(stops.size):
        row = int(stopped[_ROW, lane])
        stopped[_POSITION, lane], stopped[_DISCOUNT, lane] = (
            positions[row, lane],
            discounts[row, lane * stride],
        )
    for lane in range(0, stops.size, WIDTH):
        discount = where(load(stops, lane) <= first_date + last, load(stopped, (_DISCOUNT, lane)), 0.0)
        level = unit * level_at(load(stopped, (_POSITION, lane)), is_log)
        store(stopped, (_DISCOUNT, lane), discount)
        store(rows, (CASH, lane), discount * maximum(sign * (level - strike), 0.0))
        store(rows, (MARTINGALE, lane), 0.0)
        store(rows, (STOP, lane), load(stops, lane))
    for asset in range(len(rows) - FIRST_ASSET):
        for lane in range(stops.size):
            row = int(stopped[_ROW, lane])
            rows[FIRST_ASSET + asset, lane] = state[asset, row, lane]
            stopped[_GROWTH, lane] = reinvestment[first_date + row, asset]
        for lane in range(0, stops.size, WIDTH):
            here = (FIRST_ASSET + asset, lane)
            position, growth = load(rows, here), load(stopped, (_GROWTH, lane))
            held = bounded_exp(position + growth) if has_log_returns else position * bounded_exp(growth)
            store(rows, here, load(stopped, (_DISCOUNT, lane)) * held)
