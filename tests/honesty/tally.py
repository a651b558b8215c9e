"""Counts of verdicts, and the limits that they are held to."""

from collections import Counter

from scipy.stats import binom

from tests.honesty.verdicts import Outcome

WRONG_PRICES, WRONG_GREEKS = 1 / 5000, 1 / 500
COVERAGE = (0.94, 0.96)
FALSE_ALARM = 1e-3  # the chance that a product just at a limit fails one check of a small sample


class Tally:
    def __init__(self, verdicts):
        self.counts = counts = Counter(verdict.outcome for verdict in verdicts)
        self.priced = counts.total() - counts[Outcome.REFUSED]
        self.wrong, self.covered = counts[Outcome.WRONG], counts[Outcome.COVERED]
        self.intervals = self.covered + counts[Outcome.MISSED] + self.wrong
        self.judged = self.intervals + counts[Outcome.ALLOWED]


def most_by_chance(trials, chance):
    return int(binom.isf(FALSE_ALARM, trials, chance))


def fewest_by_chance(trials, chance):
    return int(binom.ppf(FALSE_ALARM, trials, chance))
