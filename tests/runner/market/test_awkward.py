"""Small made-up files in the layouts of real vendors, with the answers in index.json."""

import json
from pathlib import Path

import pytest

from pricecube.cli.main import main
from pricecube.market.history import fit_history

AWKWARD = Path(__file__).parents[2] / "data" / "awkward"
CASES = {case["file"]: case for case in json.loads((AWKWARD / "index.json").read_text(encoding="utf-8"))}


def calibrated(capsys, file, *flags):
    assert main(["calibrate", str(AWKWARD / file), "--json", *flags]) == 0
    output, errors = capsys.readouterr()
    return json.loads(output), errors


@pytest.mark.parametrize("file", CASES)
def test_the_answers(capsys, file):
    flags, answer = CASES[file]["flags"], CASES[file]["answer"]
    (fit,) = calibrated(capsys, file, *flags)[0]["series"]
    assert [fit[key] for key in ("column", "observations", "first_date", "last_date")] == [
        answer[key] for key in ("column", "n_prices", "first_date", "last_date")
    ]
    assert fit["spot"] * (100 if "--rates" in flags else 1) == pytest.approx(answer["last_price"], rel=1e-12)
    if answer["sd_log_returns"]:
        assert fit["sd_log_returns"] == pytest.approx(answer["sd_log_returns"], rel=1e-12)
    if "volatility_at_1512" in answer:
        assert fit["volatility"] == pytest.approx(answer["volatility_at_1512"], rel=1e-12)


@pytest.mark.parametrize(
    ("file", "flags", "advice"),
    [
        ("selic_percent_a_day.csv", ["--rates"], "--rates-per day"),
        ("selic_percent_a_day.csv", ["--rates", "--rate-units", "percent"], "--rates-per day"),
        ("french_rf_percent_a_month.csv", ["--rates"], "multiplied by 12"),
        ("rates_without_flag.csv", [], "for interest rates give --rates"),
        ("netease_halted_zero.csv", [], "line 11: skipped a row of zeros (and 2 more)"),
    ],
)
def test_the_warnings(capsys, file, flags, advice):
    assert advice in calibrated(capsys, file, *flags)[1]


def test_two_tickers_of_one_file_are_correlated(capsys):
    expected = pytest.approx(CASES["crsp_long.csv"]["answer"]["correlation_AAA_BBB"])
    result, _ = calibrated(capsys, "crsp_long.csv", "--series", "AAA", "--series", "BBB")
    assert [fit["name"] for fit in result["series"]] == ["crsp_long AAA", "crsp_long BBB"]
    assert result["correlation"][0][1] == expected
    fitted = fit_history({"files": [AWKWARD / "crsp_long.csv"], "column": ["AAA", "BBB"]})
    assert (fitted.model, fitted.values["correlation"][0][1]) == ("multi_gbm", expected)
    assert [source["ticker"] for source in fitted.record["files"]] == ["AAA", "BBB"]
