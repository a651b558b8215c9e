import json
from pathlib import Path

import pytest

from pricecube.cli.main import main
from pricecube.market.api import calibrate
from tests.runner.market.samples import DAYS, PRICES, table, volatility_of, write

EXAMPLES = Path(__file__).parents[3] / "examples"


def test_json_is_alone_on_standard_output(tmp_path, capsys):
    path = write(tmp_path, table())
    assert main(["calibrate", str(path), "--json", "--to", str(DAYS[19])]) == 0
    output, errors = capsys.readouterr()
    assert "warning:" in errors
    expected = {
        "name": "prices",
        "column": "Close",
        "observations": 20,
        "first_date": "2023-01-02",
        "last_date": "2023-01-27",
        "spot": PRICES[19],
        "periods_per_year": 252,
        "volatility": pytest.approx(volatility_of(PRICES[:20])),
    }
    printed = json.loads(output)
    assert {key: printed["series"][0][key] for key in expected} == expected
    assert printed["correlation"] == [[1.0]]
    with pytest.warns(UserWarning, match="only 20 prices"):
        assert printed == calibrate(path, end=DAYS[19]).to_dict()


def test_names_stay_text_in_the_summary_and_the_plot(tmp_path, capsys):
    first = write(tmp_path, table(heading="Date,[red]$\\oops$\x1b[2J"), "$a^$.csv")
    image = tmp_path / "plots" / "fit.svg"
    assert main(["calibrate", str(first), str(write(tmp_path, table())), "--plot", str(image)]) == 0
    output = capsys.readouterr().out
    assert "[red]$\\oops$\\x1b[2J" in output
    assert f"{volatility_of(PRICES):.6f} (95% interval" in output
    assert "252 (trading days, inferred from the dates)" in output
    assert "correlation on 70 common dates" in output
    assert image.read_text().count("Q-Q plot") == 2


def test_the_example_rates_fit_without_a_warning(tmp_path, capsys):
    image = tmp_path / "rates.png"
    assert main(["calibrate", "--rates", str(EXAMPLES / "rates.csv"), "--plot", str(image)]) == 0
    output, errors = capsys.readouterr()
    assert "warning" not in errors
    assert "Feller condition      holds" in output
    assert image.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["absent.csv"], "absent.csv: cannot be read"),
        (["--periods-per-year", "-1"], "--periods-per-year -1: must be"),
        (["--date-order", "dym"], "--date-order dym: did you mean"),
        (["--plot", "prices.csv"], "ends in .png"),
    ],
)
def test_bad_input_exits_with_two(tmp_path, capsys, words, complaint):
    assert main(["calibrate", str(write(tmp_path, table())), *words]) == 2
    output, errors = capsys.readouterr()
    assert output == ""
    assert complaint in errors


def test_the_last_column_counts_but_every_series_does(capsys):
    def fitted(*flags):
        assert main(["calibrate", str(EXAMPLES / "prices.csv"), "--json", *flags]) == 0
        return [series["column"] for series in json.loads(capsys.readouterr().out)["series"]]

    assert fitted("--column", "Adj Close", "--column", "Close") == ["Close"]
    assert fitted("--series", "Adj Close", "--series", "Close") == ["Adj Close", "Close"]
    assert main(["calibrate", str(EXAMPLES / "prices.csv"), "--series", "Adj Close", "--series", "Shut"]) == 2
    assert "--series Shut: no such column" in capsys.readouterr().err
    with pytest.raises(SystemExit, match="2"):
        fitted("--column", "Adj Close", "--series", "Close")
