import pytest

from pricecube.analysis.cube.selection import select
from pricecube_pricing.errors import InputError
from tests.runner.analysis.cubes import make_cube

CUBE = make_cube(
    option=["european", "a,b", "1"],
    paths=[1000, 100_000],
    volatility=[0.3, 0.1, 0.1 + 0.2 + 0.3],
    maturity=[183 / 252, 1.0],
    reset_times=["[0.25, 0.5]", "[0.5]"],
    include_spot=[True, False],
).assign_coords(strike=("maturity", [47, 48]))


@pytest.mark.parametrize(
    ("word", "dimension", "labels"),
    [
        ("paths=1e5", "paths", [100_000]),
        ("paths=100,000", "paths", [100_000]),
        ("volatility=.10,0.3", "volatility", [0.3, 0.1]),
        ("model.volatility=0.6", "volatility", [0.1 + 0.2 + 0.3]),
        ("maturity=183/252", "maturity", [183 / 252]),
        ("maturity=0.7262", "maturity", [183 / 252]),
        ("strike=48", "maturity", [1.0]),
        ("option=a,b", "option", ["a,b"]),
        ("option=1,european", "option", ["european", "1"]),
        ("reset_times=[1/4,.5]", "reset_times", ["[0.25, 0.5]"]),
        ("reset_times=[0.5],[0.25,0.5]", "reset_times", ["[0.25, 0.5]", "[0.5]"]),
        ("include_spot=false", "include_spot", [False]),
    ],
)
def test_values_match_as_typed(word, dimension, labels):
    assert select(CUBE, [word])[dimension].values.tolist() == labels


def test_a_repeated_dimension_adds_values():
    assert select(CUBE, ["volatility=0.1", "volatility=0.3"]).sizes["volatility"] == 2


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["volatilty=0.1"], "did you mean volatility.*maturity, option, paths"),
        (["volatility=0.1,0.1001"], "volatility=0.1001: not in this cube. Choose from: 0.3, 0.1, 0.6"),
        (["paths=1/0"], "Choose from: 1000, 100000"),
        (["paths="], "Choose from: 1000, 100000"),
        (["paths"], "DIM=VALUE. Dimensions: option"),
        (["strike=47", "maturity=1"], "paired"),
    ],
)
def test_a_mistake_is_answered_with_what_is_there(words, message):
    with pytest.raises(InputError, match=message):
        select(CUBE, words)
