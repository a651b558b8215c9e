import pytest

from pricecube import InputError
from pricecube.grid.grammar import parse_value

NAMES = {"option": ["american", "asian", "barrier", "double_barrier"]}


def parsed(text):
    return parse_value("option" if "glob" in text else "option.strike", text, NAMES)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("range(3)", [0, 1, 2]),
        ("range(start=1,stop=6,step=2)", [1, 3, 5]),
        ("range(5,0,-2)", [5, 3, 1]),
        ("range(0.1,0.4,0.1)", [0.1, 0.2, 0.3]),
        ("range(0.3,0,-0.1)", [0.3, 0.2, 0.1]),
        ("range(1/12,1/3,1/12)", [1 / 12, 2 / 12, 3 / 12]),
        ("range(1e3,3e3,1e3)", [1000.0, 2000.0]),
        ("choice(3)", [3]),
        ("choice(null,0.1,'a,b')", [None, 0.1, "a,b"]),
        ("choice([1,2],[3])", [[1, 2], [3]]),
        ("range(1,3),7,choice(8,9)", [1, 2, 7, 8, 9]),
        ("1,2.5,1e3,-0", [1, 2.5, 1000.0, 0]),
        ("1_000,.5", [1000, 0.5]),
        ("sort(range(90,111,10),reverse=true)", [110, 100, 90]),
        ("sort(range(110,85,-10))", [90, 100, 110]),
        ("sort(sweep=range(0.1,0.35,0.1),reverse=true)", [0.3, 0.2, 0.1]),
        ("sort(sort(range(1,8,3),reverse=true))", [1, 4, 7]),
        ("sort(3,1,2)", [1, 2, 3]),
        ("sort(1/2,1,1/12,10/252)", ["10/252", "1/12", "1/2", 1]),
        ("sort(put,'call')", ["call", "put"]),
        ("sort([10,1],[9,2])", [[9, 2], [10, 1]]),
        ("sort(shuffle(range(4)),reverse=true)", [3, 2, 1, 0]),
        ("shuffle(range(20))", list(range(20))),
        ("shuffle(2,1,3)", [2, 1, 3]),
        ("tag(log,fine,range(1,3))", [1, 2]),
        ("tag(log,sweep=sort(2,1))", [1, 2]),
        ("glob(a*)", ["american", "asian"]),
        ("glob(*,exclude=['a*',double*])", ["barrier"]),
        ("glob(include=[asian,'*barrier'],exclude=d*)", ["asian", "barrier"]),
        ("sort(glob(a*),reverse=true)", ["asian", "american"]),
        ("int(range(90,100,2.5))", [90, 92, 95, 97]),
        ("int(1.9,'7',1e3,true)", [1, 7, 1000, 1]),
        ("float(range(1,3))", [1.0, 2.0]),
        ("float(1/4,2)", [0.25, 2.0]),
        ("float(sort(range(1,8,3),reverse=true))", [7.0, 4.0, 1.0]),
        ("str(1,2.5,true)", ["1", "2.5", "true"]),
        ("bool(0,2,'False')", [False, True, False]),
    ],
)
def test_a_sweep_has_the_values_that_its_functions_mean(text, values):
    assignment = parsed(text)
    assert assignment.is_sweep
    assert repr(assignment.values) == repr(values)  # 1 is not 1.0


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("sort([1/2,'1/4',1/12])", ["1/12", "1/4", "1/2"]),
        ("sort(list=[1,3,2],reverse=true)", [3, 2, 1]),
        (f"shuffle({list(range(20))})", list(range(20))),
        ("shuffle(5)", 5),
        ("int([1.5,[2.5]])", [1, [2]]),
        ("float(value=0)", 0.0),
        ("int(9007199254740993)", 9007199254740993),
    ],
)
def test_a_function_of_one_value_gives_one_value(text, value):
    assert repr(parsed(text)[:2]) == repr(([value], False))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("range(1,2,0)", "step that is not 0"),
        ("range(1,inf)", "finite numbers, not inf"),
        ("range(1,1/0)", "finite numbers, not 1/0"),
        ("range(true,3)", "finite numbers, not true"),
        ("range(1,2,3,4)", "range: too many"),
        ("sort(range(5,1))", "empty"),
        ("choice()", "empty"),
        ("sort(1,a)", "of one kind"),
        ("sort(1,2,reverse=no)", "true or false"),
        ("tag(a,b)", "one sweep"),
        ("int(a)", "a cannot be cast to int"),
        ("str(interval(0,1))", "cannot be cast"),
        ("[range(1,3)]", "cannot hold a sweep"),
        ("glob(z*)", "matches none of american"),
        ("rang(1,3)", "did you mean range"),
        ("extend_list(1,2)", "no function extend_list"),
        ("json_str(1)", "no function json_str"),
    ],
)
def test_a_function_that_cannot_work_says_why(text, message):
    with pytest.raises(InputError, match=message):
        parsed(text)
