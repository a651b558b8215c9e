import json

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
    with pytest.raises(SystemExit, match="2"):
        main(["implied", "3", "--strike", "50", *PUT, "--maturity", "1/0"])
    assert "such as 0.25 or 60/252" in capsys.readouterr().err
