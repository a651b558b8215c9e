"""Each contract on one asset, reduced to the problems that inversion, induction and reflection solve."""

import math
from dataclasses import dataclass

import numpy as np

from tests.honesty.truth import induction, inversion, reflection
from tests.honesty.truth.processes import JumpDiffusion, present_value
from tests.honesty.truth.quadrature import OutOfReachError, Resolution


@dataclass
class Valuation:
    option: dict
    process: object
    spot: float
    dates: np.ndarray
    resolution: Resolution

    def __post_init__(self):
        self.sign = 1 if self.option["kind"] == "call" else -1
        self.strike, self.maturity = self.option.get("strike"), self.dates[-1]
        self.gaps = np.diff(self.dates, prepend=0.0)
        self.bond = present_value(self.process, self.maturity, 0)
        self.share = self.spot * present_value(self.process, self.maturity, 1)

    def price(self):
        return getattr(self, self.option.get("function", self.option["name"]))()

    @property
    def _walk(self):
        if not isinstance(self.process, JumpDiffusion):
            raise OutOfReachError("induction needs independent returns")
        return self.process

    @property
    def _is_continuous(self):
        if self.option.get("monitoring") == "continuous" and self._walk.jump_intensity:
            raise OutOfReachError("images need a path without jumps")
        return self.option.get("monitoring") == "continuous"

    def _log(self, level):
        return math.log(level / self.spot)

    def _exchange(self, gaps, first, second):
        return inversion.exchange(self.process, gaps, *(first, second)[:: self.sign], self.resolution)

    def _paid_above(self, date, level):
        return inversion.paid_above(self.process, date, self._log(level), self.resolution)

    def european(self, strike=None):
        return self._exchange([self.maturity], (self.spot, [1]), (strike or self.strike, [0]))

    def digital(self):
        above = self._paid_above(self.maturity, self.strike)
        return self.option.get("cash", 1) * (above if self.sign > 0 else self.bond - above)

    def spread(self):
        return self.european() - self.european(self.option["limit"])

    def corridor(self):
        floor, cap = self.option["floor"], self.option["cap"]
        return sum(self._paid_above(date, floor) - self._paid_above(date, cap) for date in self.dates)

    def _knocked(self, low, high):
        rebate, knocks_in = self.option.get("rebate", 0), self.option.get("knock") == "in"
        if not low < 0 < high:
            return self.european() if knocks_in else rebate
        solve = reflection.knock_out if self._is_continuous else induction.knock_out
        walk, gaps, log_strike = self._walk, self.gaps, self._log(self.strike)
        if self.sign > 0:
            out = self.spot * solve(walk.dual(), gaps, -high, -low, self.resolution, log_strike=-log_strike)
        else:
            out = self.strike * solve(walk, gaps, low, high, self.resolution, log_strike=log_strike)
        when = "at_end" if knocks_in else "at_hit"
        cash = rebate and solve(walk, gaps, low, high, self.resolution, **{when: rebate})
        return cash + (self.european() - out if knocks_in else out)

    def barrier(self):
        level = self._log(self.option["barrier"])
        return self._knocked(
            *((level, math.inf) if self.option["direction"] == "down" else (-math.inf, level))
        )

    def double_barrier(self):
        return self._knocked(self._log(self.option["lower"]), self._log(self.option["upper"]))

    def american(self):
        """The value of waiting."""
        log_strike = self._log(self.strike)
        if self.sign > 0:
            return self.spot * induction.bermudan_put(
                self._walk.dual(), self.gaps, -log_strike, self.resolution
            )
        return self.strike * induction.bermudan_put(self._walk, self.gaps, log_strike, self.resolution)

    def _extreme_beyond(self, side, level):
        if self._is_continuous:
            mean = reflection.extreme_beyond(self._walk, self.maturity, side, level, self.resolution)
        else:
            # Read backwards, a walk's extreme is a walk that is kept on one side of 0.
            mean = induction.reflected(self._walk, self.gaps[::-1], side, level, 0.0, self.resolution)
        return self.bond * self.spot * mean

    def lookback(self):
        if self.option.get("strike_type") == "floating":
            return self.sign * (self.share - self.bond * self.spot) + self._extreme_beyond(-self.sign, 0.0)
        earned = max(self.sign * (self.spot - self.strike), 0)
        return self.bond * earned + self._extreme_beyond(self.sign, 0.0 if earned else self._log(self.strike))

    def reset(self):
        """Counted in shares, the strike is a walk that each reset keeps on one side of 1."""
        start = self._log(self.strike)
        return self.share * induction.reflected(
            self._walk.dual(), self.gaps, -self.sign, 0.0, start, self.resolution
        )

    def asian(self):
        steps, with_spot = len(self.gaps), int(self.option.get("include_spot", False))
        fixings, floats = steps + with_spot, self.option.get("strike_type") == "floating"
        if self.option.get("average") == "geometric":
            average = (self.spot, np.arange(steps, 0, -1) / fixings)
            if floats:
                return self._exchange(self.gaps, (self.spot, np.ones(steps)), average)
            return self._exchange(self.gaps, average, (self.strike, np.zeros(steps)))
        growth = np.exp(self._walk.exponent(1) * self.dates).sum() + with_spot
        average = self.bond * self.spot * growth / fixings
        if floats:
            # Counted in final prices, the earlier fixings are the dual walk, run backwards.
            gaps = self.gaps[::-1][: fixings - 1]
            mean = induction.average_put(self._walk.dual(), gaps, 1.0, self.resolution)
            call = self.share * mean * (fixings - 1) / fixings
            return call if self.sign > 0 else call - self.share + average
        strike = (self.strike / self.spot * fixings - with_spot) / steps
        mean = induction.average_put(self._walk, self.gaps, strike, self.resolution)
        put = self.bond * self.spot * mean * steps / fixings
        return put if self.sign < 0 else put + average - self.bond * self.strike
