"""Contracts on which a sample can look sure of a wrong number, each with a seed that tempts it to."""

import json

import pytest

from tests.honesty.cases import Case
from tests.honesty.report import worst
from tests.honesty.tally import COVERAGE, WRONG_GREEKS, WRONG_PRICES, Tally, fewest_by_chance, most_by_chance
from tests.honesty.truth.values import true_values
from tests.honesty.verdicts import Outcome, verdicts_on
from tests.reference import DIRECTORY

ENTRIES = json.loads((DIRECTORY / "overconfident.json").read_text("utf-8"))
SEEDS = 200
# For these `auto` owes a reliable price. The other faults may be flagged instead.
CURED = ("wide-call", "control-dropped", "digital-one-stratum", "importance-misses-jumps")

each_entry = pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry["id"])


def verdicts_at(entry, seeds):
    quantity = entry["quantity"]
    truths = true_values(entry["option"], entry["model"], {quantity} - {"price"})
    truths[quantity] = truths[quantity]._replace(value=entry["value"], error=0.0)
    terms = [entry[key] for key in ("option", "model", "estimator", "paths")]
    return [
        verdict
        for seed in seeds
        for verdict in verdicts_on(Case(seed, *terms, seed, entry["settings"]), truths, entry["tolerance"])
        if verdict.quantity == quantity
    ]


@each_entry
def test_the_bad_seed_is_honest(entry):
    (verdict,) = verdicts_at(entry, [entry["got"]["seed"]])
    if entry["fault"] in CURED or verdict.outcome is not Outcome.FLAGGED:
        assert abs(verdict.errors) < 4, verdict  # NaN, and so false, if flagged or refused


@pytest.mark.slow
@each_entry
def test_many_seeds_are_honest(entry):
    verdicts = verdicts_at(entry, range(SEEDS))
    tally = Tally(verdicts)
    assert tally.priced == SEEDS
    chance = WRONG_PRICES if entry["quantity"] == "price" else WRONG_GREEKS
    assert tally.wrong <= most_by_chance(tally.judged, chance), worst(verdicts)
    # Counted from the errors, which leave the allowed bias out, so that no reliable result escapes.
    reliable = [verdict for verdict in verdicts if verdict.outcome is not Outcome.FLAGGED]
    assert sum(abs(verdict.errors) <= 2 for verdict in reliable) >= fewest_by_chance(
        len(reliable), COVERAGE[0]
    )
    if entry["fault"] in CURED:
        assert len(reliable) >= 0.9 * SEEDS
