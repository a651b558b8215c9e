"""On random contracts, results that are marked reliable lie as near the truth as their errors say."""

import pytest

from tests.honesty.cache import cached_truths
from tests.honesty.cases import FURTHER_MODELS, GREEKS, draw
from tests.honesty.report import worst
from tests.honesty.tally import COVERAGE, WRONG_GREEKS, WRONG_PRICES, Tally, fewest_by_chance, most_by_chance
from tests.honesty.truth.values import true_values
from tests.honesty.verdicts import Outcome, verdicts_on

FEW, MANY = 200, 12_000
# From `python -m tests.honesty --cases 3000` under version 0.1.0: the prices that `auto` flagged.
RELEASED_CASES, RELEASED_FLAGGED_SHARE = 3000, 118 / 1524


def cases(count):
    """That many, and a fifteenth as many under each further model."""
    numbers = range(MANY, MANY + count // 15)
    further = [draw(number, model_name=market.__name__) for market in FURTHER_MODELS for number in numbers]
    return [*map(draw, range(count)), *further]


def prices(verdicts):
    return [verdict for verdict in verdicts if verdict.quantity == "price"]


def greeks(verdicts):
    return [verdict for verdict in verdicts if verdict.kind in GREEKS]


def sensitivities(verdicts):
    return [verdict for verdict in verdicts if verdict.kind == "sensitivities"]


LIMITS = [(prices, WRONG_PRICES), (greeks, WRONG_GREEKS), (sensitivities, WRONG_GREEKS)]


def under_auto(verdicts):
    return Tally(verdict for verdict in prices(verdicts) if verdict.case.estimator == "auto")


@pytest.fixture(scope="module")
def many():
    return [verdict for case in cases(MANY) for verdict in verdicts_on(case, cached_truths(case))]


def test_a_few_cases_are_within_chance_of_the_limits():
    verdicts = [
        verdict
        for case in cases(FEW)
        for verdict in verdicts_on(
            case, true_values(case.option, case.model, case.greeks, case.asset, case.parameters)
        )
    ]
    assert not worst(verdicts, outcome=Outcome.REFUSED)
    for quantity in ("price", *GREEKS, "sensitivities"):
        found = [verdict for verdict in verdicts if verdict.kind == quantity]
        tally = Tally(found)
        assert tally.judged > len(found) / 2, quantity
        fewest, most = (
            fewest_by_chance(tally.intervals, COVERAGE[0]),
            most_by_chance(tally.intervals, COVERAGE[1]),
        )
        assert fewest <= tally.covered <= most, quantity
    for chosen, chance in LIMITS:
        found = chosen(verdicts)
        # The Greeks of one case fail together, so they count once.
        wrong = {verdict.case.number for verdict in found if verdict.outcome is Outcome.WRONG}
        assert len(wrong) <= most_by_chance(Tally(found).judged, chance), worst(found)
    auto = under_auto(verdicts)
    assert auto.counts[Outcome.FLAGGED] <= most_by_chance(auto.priced, RELEASED_FLAGGED_SHARE)


@pytest.mark.slow
@pytest.mark.parametrize(("chosen", "limit"), LIMITS)
def test_few_of_many_lie_beyond_five_errors(many, chosen, limit):
    tally = Tally(chosen(many))
    assert tally.judged > tally.priced / 2
    assert tally.wrong <= limit * tally.judged, worst(chosen(many))


@pytest.mark.slow
@pytest.mark.parametrize("chosen", [prices, greeks, sensitivities])
def test_intervals_cover_what_they_promise(many, chosen):
    tally = Tally(chosen(many))
    assert COVERAGE[0] <= tally.covered / tally.intervals <= COVERAGE[1]


@pytest.mark.slow
def test_none_is_refused(many):
    assert not worst(many, outcome=Outcome.REFUSED)


@pytest.mark.slow
def test_auto_flags_no_more_prices_than_the_release(many):
    auto = under_auto([verdict for verdict in many if verdict.case.number < RELEASED_CASES])
    assert auto.counts[Outcome.FLAGGED] / auto.priced <= RELEASED_FLAGGED_SHARE


@pytest.mark.parametrize(
    ("number", "quantity"),
    [
        pytest.param(1_000_172, "vega", id="a basket's corner beside its control's"),
        pytest.param(1_000_362, "delta", id="a barrier that is first watched very soon"),
        *(
            pytest.param(number, quantity, id=name, marks=pytest.mark.slow)
            for number, quantity, name in (
                (729, "vega", "an own payoff far out of the money"),
                (1_000_344, "d/ddividend_1.21", "a bump that takes no path over a barrier"),
                (1_000_432, "vega", "a control whose corner no path meets"),
                (1_000_653, "theta", "a rare event on the first date"),
                (1_000_838, "rho", "an average that ends before maturity"),
            )
        ),
    ],
)
def test_slopes_whose_samples_mislead(number, quantity):
    case = draw(number)
    truths = true_values(case.option, case.model, case.greeks, case.asset, case.parameters)
    verdicts = [
        v for seed in range(4) for v in verdicts_on(draw(number, seed), truths) if v.quantity == quantity
    ]
    reliable = [verdict for verdict in verdicts if verdict.outcome is not Outcome.FLAGGED]
    assert reliable
    assert all(abs(verdict.errors) < 4 for verdict in reliable), worst(verdicts)
