import json
import math

import pytest

from pricecube.cli.main import main

PUT = ["--kind", "put", "--spot", "47.81", "--maturity", "60/252", "--rate", "0.0025", "--american"]


def test_the_studys_put_gives_back_its_volatility(capsys):
    assert main(["implied", "3.2883307", "--strike", "50", *PUT, "--steps", "300", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["volatility"] == pytest.approx(0.2129, abs=1e-5)


def test_the_studys_last_quote_is_below_intrinsic_value(capsys):
    assert main(["implied", "6.00", "--strike", "55", *PUT]) == 2
    assert "below the intrinsic value, 7.19" in capsys.readouterr().err


def test_a_maturity_that_is_no_time(capsys):
    assert main(["implied", "3", "--strike", "50", *PUT, "--maturity", "1/0"]) == 2
    assert "maturity=1/0: must be a number of years" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "years"),
    [
        ("3M", 0.25),
        ("2025-04-30 --today 2025-01-31", 89 / 365),
        ("2025-02-28 --today 2025-01-31 --day-count bus/252 --calendar NYSE", 19 / 252),
    ],
)
def test_a_maturity_may_be_a_tenor_or_a_date(words, years, capsys):
    terms = ["--kind", "call", "--spot", "100", "--strike", "100", "--rate", "0", "--d", "0"]
    quote = 100 * math.erf(0.2 * math.sqrt(years / 8))
    assert main(["implied", str(quote), *terms, "--maturity", *words.split()]) == 0
    assert capsys.readouterr().out == "0.200000\n"
