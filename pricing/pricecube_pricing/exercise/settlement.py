"""What paths earn when they stop on given dates, with the martingales that serve as controls."""

from pricecube_pricing.exercise import european
from pricecube_pricing.exercise.claim import Claim, Window
from pricecube_pricing.exercise.hedge import Hedge
from pricecube_pricing.simd.arrays import Array, Scratch
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import bounded_exp
from pricecube_pricing.simd.vector import WIDTH, load, maximum, minimum, store, where

# Rows. Amounts are in money of time zero. MARTINGALE is the European at the stop, or else the hedge's gains
# until then. From FIRST_ASSET on come the assets at the stop with dividends reinvested, over their spots.
CASH, MARTINGALE, STOP, FIRST_ASSET = range(4)
_LOG_LEVEL, _DISCOUNT, _ROW = range(3)


class Settlement:
    def __init__(self, claim: Claim, with_martingale: bool = True) -> None:
        self._claim, affordable = claim, european.is_affordable(claim)
        self.europeans = european.EuropeanValues(claim) if with_martingale and affordable else None
        self._hedge = Hedge(claim) if with_martingale and not affordable else None

    def rows(self, window: Window, stops: Array, scratch: Scratch, assets: int = 0) -> Array:
        """A path that outlasts the window has only its hedge's gains."""
        rows = scratch.get("settled", FIRST_ASSET + assets, stops.size)
        stopped = scratch.get("stopped", 3, stops.size)
        _settle(rows, stopped, window[:], stops, self._claim.terms, self._claim.reinvestment)
        if self._hedge:
            self._hedge.fill(rows[MARTINGALE], window, stops)
        elif self.europeans:
            self.europeans.fill(rows[MARTINGALE], stopped[_LOG_LEVEL], stops, scratch)
            rows[MARTINGALE] *= stopped[_DISCOUNT]
        return rows


@kernel
def _settle(
    rows: Array,
    stopped: Array,
    window: tuple[int, Array, Array, Array],
    stops: Array,
    claim: tuple[float, float, float],
    reinvestment: Array,
) -> None:
    (first_date, state, log_levels, discounts), (sign, strike, start) = window, claim
    last, stride = len(log_levels) - 1, discounts.shape[1] > WIDTH
    for lane in range(0, stops.size, WIDTH):
        store(stopped, (_ROW, lane), minimum(load(stops, lane) - first_date, last))
    for lane in range(stops.size):
        row = int(stopped[_ROW, lane])
        stopped[_LOG_LEVEL, lane], stopped[_DISCOUNT, lane] = (
            log_levels[row, lane],
            discounts[row, lane * stride],
        )
    for lane in range(0, stops.size, WIDTH):
        discount = where(load(stops, lane) <= first_date + last, load(stopped, (_DISCOUNT, lane)), 0.0)
        level = start * bounded_exp(load(stopped, (_LOG_LEVEL, lane)))
        store(stopped, (_DISCOUNT, lane), discount)
        store(rows, (CASH, lane), discount * maximum(sign * (level - strike), 0.0))
        store(rows, (MARTINGALE, lane), 0.0)
        store(rows, (STOP, lane), load(stops, lane))
    for asset in range(len(rows) - FIRST_ASSET):
        for lane in range(stops.size):
            row = int(stopped[_ROW, lane])
            rows[FIRST_ASSET + asset, lane] = state[asset, row, lane] + reinvestment[first_date + row, asset]
        for lane in range(0, stops.size, WIDTH):
            here = (FIRST_ASSET + asset, lane)
            store(rows, here, load(stopped, (_DISCOUNT, lane)) * bounded_exp(load(rows, here)))
