import math

import pytest

from pricecube.analysis.cube.axes import label_text
from pricecube.analysis.wording import one_line, with_error


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (506.46579, 0.3112, "506.47 ± 0.31"),
        (506.46579, 184.0, "510 ± 180"),
        (96.668861, 0.00213, "96.6689 ± 0.0021"),
        (1.23456, 0.0999, "1.23 ± 0.10"),
        (-0.0004, 0.31, "0.00 ± 0.31"),
        (3.14159e-9, 2.6e-11, "3.142e-09 ± 2.6e-11"),
        (10.450583572185565, 1e-15, "10.45058357 ± 1.0e-15"),
        (4.877057549, 0.0, "4.877058 ± 0"),
        (4.877057549, math.nan, "4.877058"),
        (math.nan, math.nan, "-"),
    ],
)
def test_a_value_keeps_the_digits_that_its_error_allows(value, error, text):
    assert with_error(value, error) == text


@pytest.mark.parametrize(
    ("label", "text"), [(0.231080235, "0.231080235"), (9375.0, "9375"), (5 / 12, "0.4167"), (True, "true")]
)
def test_labels_read_as_typed(label, text):
    assert label_text("key", label) == text


def test_control_characters_are_spelt_out():
    assert one_line("a\x1b[31m\nb\x07é") == r"a\x1b[31m b\x07é"
