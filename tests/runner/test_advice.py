"""What an error advises can be pasted into a shell."""

import shlex

import pytest

import pricecube
from pricecube.cli.main import main
from pricecube.grid.catalogue import Catalogue
from pricecube.grid.compose import compose, compose_onto


def words_between(text, before, after):
    return shlex.split(text.partition(before)[2].partition(after)[0])


def test_names_from_a_file(tmp_path, capsys):
    names = ["L'Oreal SA", "Air Liquide"]
    rows = [f"2024-03-0{day},{name},{day},{day + len(name)}" for day in range(4, 9) for name in names]
    (tmp_path / "long.csv").write_text("\n".join(["date,name,Open,Adj Close", *rows]))
    assert main(["calibrate", str(tmp_path / "long.csv"), "--column", "Adj Close"]) == 2
    said = capsys.readouterr().err
    assert words_between(said, "dates; in ", ", add a space") == ["--column", "Adj Close"]
    assert [word.rstrip(",") for word in words_between(said, "under 'name':", "\n")] == names


def test_a_sweep_that_keeps_the_stored_value():
    stored, _ = compose(["option=reset", "option.reset_times=[0.5]"], Catalogue())
    with pytest.raises(pricecube.InputError, match=r"sweep it: 'option.reset_times=\[0.5\],\[0.25\]'\."):
        compose_onto(stored, ["option.reset_times=[0.25]"], Catalogue())
