"""When a share pays its dividends, as its American options show.

A call is exercised just before a dividend, and a put hardly ever. So a dividend on a date leaves other
premiums than the same yield paid evenly, and parity under the wrong one gives a wrong forward. Expiry by
expiry, the yield since the last is tried on several dates, and stays even unless one fits clearly better.
"""

import functools

import numpy as np

from pricecube_pricing.calibration.early_exercise import Payout, Share
from pricecube_pricing.calibration.parity import FEWEST_FOR_DISCOUNT, Pairs, Parity, fit_parity

_QUARTER = 0.25  # between dividends, where expiries are further apart
_GOOD_MISFIT, _CLEAR_GAIN = 0.05, 0.7
_LEAST_DIVIDEND = 2e-3  # of the spot


class DividendDates:
    """Takes the expiries by ascending time."""

    def __init__(self, spot: float) -> None:
        self._spot, self._since = spot, 0.0
        self._paid: tuple[Payout, ...] = ()

    def even(self, time: float) -> Share:
        """With no dividend but those found so far."""
        return Share(self._spot, time, tuple(own for own in self._paid if own.start == own.end))

    def fit(self, time: float, pairs: Pairs, discount: float) -> tuple[Share, Parity]:
        share = self.even(time)
        parity = fit_parity(pairs, discount, share)
        if parity.misfit > _GOOD_MISFIT and len(pairs.strikes) >= FEWEST_FOR_DISCOUNT:
            dated, better = self._best_dated(time, pairs, discount)
            if _is_paid(dated, better) and better.misfit < _CLEAR_GAIN * parity.misfit:
                share, parity = dated, better
        if parity.outside <= 0.5:
            self._since, self._paid = time, share.payouts(parity.forward, discount)
        return share, parity

    def _best_dated(self, time: float, pairs: Pairs, discount: float) -> tuple[Share, Parity]:
        """The last date is some part of the way back to the expiry before, or of a quarter."""
        reach = min(time - self._since, _QUARTER)

        @functools.cache
        def fitted(dates: tuple[float, ...]) -> tuple[Share, Parity]:
            share = Share(self._spot, time, self._paid, dates)
            return share, fit_parity(pairs, discount, share)

        def tried(part: float) -> tuple[Share, Parity]:
            return fitted(tuple(np.arange(time - part * reach, self._since, -_QUARTER).tolist()))

        def misfit(part: float) -> float:
            return tried(part)[1].misfit

        best = min((1 / 6, 1 / 2, 5 / 6), key=misfit)
        if _is_paid(*tried(best)):
            for step in (1 / 9, 1 / 27):
                best = min((best, best - step, best + step), key=misfit)
        # Far ahead, later dates with larger amounts fit as well as the true ones, so habit decides.
        usual = self._usual_dates(time)
        if usual and fitted(usual)[1].misfit < misfit(best) + _GOOD_MISFIT:
            return fitted(usual)
        return tried(best)

    def _usual_dates(self, time: float) -> tuple[float, ...]:
        """Those since the last expiry, if dividends go on at the pace of those found."""
        found = sorted(own.end for own in self.even(time).known)
        if not found:
            return ()
        period = float(np.diff(found).mean()) if len(found) > 1 else _QUARTER
        return tuple(
            date for date in np.arange(found[-1] + period, time, period).tolist() if date > self._since
        )


def _is_paid(share: Share, parity: Parity) -> bool:
    return share.payouts(parity.forward, parity.discount)[-1].amount > _LEAST_DIVIDEND
