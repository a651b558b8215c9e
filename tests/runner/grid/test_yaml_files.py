import pytest

from pricecube import InputError
from pricecube.grid.yaml_files import read_yaml


@pytest.fixture
def read(tmp_path):
    def read_text(text):
        (tmp_path / "file.yaml").write_text(text)
        return read_yaml(tmp_path / "file.yaml")

    return read_text


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a:\t1000", 1000),
        ("a\t: \t 1000\t# why", 1000),
        ("---\t# first\n\t# a comment\n\t\na:\t'x'\t# why", "x"),
        ("a:\t# why\n  -\t1\n  -\tb:\t2", [1, {"b": 2}]),
        ("a:\t[1,\t2,\n\t3\t]", [1, 2, 3]),
        ("a:\t{b:\t1,\tc:\t2}", {"b": 1, "c": 2}),
        ("b:\t&x\t1\na:\t*x", 1),
        ("a:\t!!str\t1", "1"),
        ("a:\n \t1000", 1000),
        ("a:\n \t[1, {b: 2}]", [1, {"b": 2}]),
        ("a: one\n \ttwo", "one two"),
        ("a:\tone\ttwo", "one\ttwo"),
        ('a:\t"one:\ttwo"', "one:\ttwo"),
        ("a:\t|\t# why\n  \tone\n  two:\t2\nb:\t1", "\tone\ntwo:\t2\n"),
    ],
)
def test_a_tab_separates_and_stays_in_text(read, text, value):
    assert read(text)["a"] == value


@pytest.mark.parametrize("text", ["a:\n\tb: 1", "a:\n  \tb: 1", "a:\n\t- 1", "a:\n \t- 1"])
def test_a_tab_does_not_indent(read, text):
    with pytest.raises(InputError, match=r"line 2.*indent with spaces"):
        read(text)
