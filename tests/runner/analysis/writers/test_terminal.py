import io
import re

import numpy as np
import pytest

from pricecube.analysis.writers.terminal import print_cube
from tests.runner.analysis.cubes import (
    FAILED,
    NOT_APPLICABLE,
    PARTIAL,
    PENDING,
    add_estimate,
    along,
    blank,
    make_cube,
)


@pytest.fixture
def shown(capsys, monkeypatch):
    def show(cube, width=80, **options):
        monkeypatch.setenv("COLUMNS", str(width))
        print_cube(cube, **options)
        return capsys.readouterr().out

    return show


def line_with(text, word):
    return " ".join(next(line for line in text.splitlines() if word in line).split())


@pytest.mark.parametrize("width", [30, 60, 80, 200])
def test_the_barrier_study_fits_any_width_with_every_price_whole(shown, width):
    cube = make_cube(
        price=506.466,
        deviation=along("estimator", [1300, 940, 310]),
        estimator=["plain", "antithetic", "conditional"],
        paths=[50, 100, 200, 500, 600, 700, 800, 900, 10**3, 10**4, 10**5, 10**6],
        strike=[9375, 9500],
        barrier=[9000, 9300],
    )
    text = shown(cube, width)
    assert max(map(len, text.splitlines())) <= width
    assert len(re.findall(r"\d ± \d", text)) == 144
    assert text.count("506.47 ± 0.31") == 4


def test_cells_without_a_price_say_why(shown):
    cube = make_cube(strike=[91, 92, 93, 94, 95])
    blank(cube, PENDING, strike=91)
    blank(cube, NOT_APPLICABLE, "no conditional form", strike=92)
    blank(cube, FAILED, "Traceback:\n  line 3\nZeroDivisionError: oops\n", strike=93)
    cube["status"].loc[{"strike": 94}] = PARTIAL
    cube["paths_done"].loc[{"strike": 94}] = 4096
    text = shown(cube)
    assert line_with(text, "91") == "91 pending - -"
    assert line_with(text, "92") == "92 n/a [1] - -"
    assert line_with(text, "93") == "93 failed [2] - -"
    assert line_with(text, "94") == "94 10.000 ± 0.020 ~ 9.961 to 10.039 4,096"
    assert "[1] no conditional form\n[2] ZeroDivisionError: oops" in text


def test_caveats_stand_beside_the_price(shown):
    cube = make_cube(estimator=["auto"])
    cube["note"][:] = "a lower bound"
    cube["method"][:] = "sobol+control"
    cube["interval_reliable"][:] = False
    cube["hit_cap"] = ~cube["interval_reliable"]
    text = shown(cube)
    assert "10.000 ± 0.020 *![1][2]" in text
    assert "[1] a lower bound\n[2] Estimator used: sobol+control." in text


def test_replicates_are_pooled_from_the_finished_ones(shown):
    cube = make_cube(price=along("replicate", [9, 10, 11, 14, 500, 0]), replicate=range(6))
    cube["status"].loc[{"replicate": 4}] = PARTIAL
    assert "11.000 ± 0.010 ~" in shown(blank(cube, PENDING, replicate=5))


def test_greeks_quotes_and_paired_keys_have_columns(shown):
    cube = make_cube(strike=[47, 48]).assign_coords(
        volatility=("strike", [0.2075, 0.2056]), quote=("strike", [1.5, 2.04])
    )
    text = shown(add_estimate(cube, "delta", along("asset", [0.25, 0.5]), 0.01), width=200)
    assert (
        line_with(text, "48") == "48 0.2056 10.000 ± 0.020 9.961 to 10.039 0.250 ± 0.010 0.500 ± 0.010 2.04"
    )


def test_a_large_cube_is_summarised_unless_all_is_asked_for(shown):
    cube = make_cube(price=lambda axes: axes.strike, strike=np.arange(1, 41), volatility=np.arange(20))
    summary = shown(cube)
    assert len(summary.splitlines()) < 30
    assert line_with(summary, "800 of 800") == "800 of 800 1.000 40.000 0.020"
    assert shown(cube, everything=True).count("± 0.020") == 800


def test_a_long_cube_is_shown_at_the_largest_count_that_has_started(shown):
    cube = make_cube(paths=[100, 10_000, 10**6], strike=np.arange(1, 51), estimator=["plain", "control"])
    assert shown(blank(cube, PENDING, paths=10**6)).count("10.000 ± 0.020") == 100


@pytest.mark.parametrize(("axis", "shares"), [("strike", True), ("paths", True), ("seed", False)])
def test_cells_that_share_random_numbers_say_so(shown, axis, shares):
    assert ("share random numbers" in shown(make_cube(**{axis: [100, 200]}))) == shares


def test_names_stay_text(shown):
    text = shown(make_cube(option=["[bold red]x[/]", "\x1b[2Jy"]))
    assert "[bold red]x[/]" in text
    assert "\x1b" not in text


def test_an_ascii_terminal_gets_ascii(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii", write_through=True)
    monkeypatch.setattr("sys.stdout", stream)
    print_cube(make_cube(option=["maïs"]))
    assert b"10.000 +-0.020" in stream.buffer.getvalue()


def test_an_estimate_that_lost_its_error_is_still_shown(shown):
    cube = make_cube()
    text = shown(cube.assign(delta=cube["price"] / 40, upper_bound=cube["price"] + 1))
    assert line_with(text, "10.000").endswith("11 0.25")


def test_scalar_selections_are_cubes_too(shown):
    cube = make_cube(price=lambda axes: axes.strike, strike=[1, 2], replicate=[0, 1])
    assert "2.000 ± 0.020" in shown(cube.isel(option=0, estimator=0, paths=0, strike=1, replicate=0))
