"""Functions from Python: their hashes, their copies, and the ways to give them to `price`."""

import functools
import os
import subprocess
import sys
import threading

import numpy as np
import pytest

from pricecube import Custom, InputError, price
from pricecube_pricing.own.packed import pack
from tests.pricing.support import assert_price

NOTEBOOK = """
import dataclasses, functools
import numpy as np
from scipy.special import ndtr
from scipy.stats import norm

WEIGHTS, KINDS, frozen = np.array([0.25, 0.75]), {"up", "down", "flat"}, norm(0, 2)
@dataclasses.dataclass
class Terms:
    cap: float
    def capped(self, x):
        return np.minimum(x, self.cap * SCALE)
    @property
    def floor(self):
        return 0.0
@functools.cache
def factorial(n):
    return n * factorial(n - 1) if n else 1
def make(strike):
    def payoff(prices, power=1):
        if "up" in KINDS:
            level = WEIGHTS @ prices[-2:] + norm.cdf(0) + ndtr(0) + frozen.cdf(0) + factorial(3)
        return TERMS.capped(shifted(level - strike)) ** power + TERMS.floor
    return payoff
SCALE, TERMS, shifted, UNUSED = 1, Terms(30), lambda x: x + 2, 7
payoff = make(100)
"""


def defined(text, file="<cell>"):
    names = {"__name__": "__main__"}
    exec(compile(text, file, "exec"), names)
    return names


def tag(text, file="<cell>"):
    return pack("option.function", defined(text, file)["payoff"]).tag


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("make(100)", "make(101)"),
        ("0.75", "0.76"),
        ('"flat"', '"still"'),
        ("x + 2", "x - 2"),
        ("power=1", "power=2"),
        ("Terms(30)", "Terms(31)"),
        ("= 1, Terms", "= 2, Terms"),
        ("np.minimum", "np.maximum"),
        ("return 0.0", "return 1.0"),
        ("else 1", "else 2"),
        ("norm(0, 2)", "norm(0, 3)"),
        ("import ndtr", "import erf as ndtr"),
        ("[-2:]", "[:2]"),
    ],
)
def test_the_hash_changes_with_all_that_it_uses(old, new):
    assert NOTEBOOK.count(old) == 1
    assert tag(NOTEBOOK.replace(old, new)) != tag(NOTEBOOK)


def test_the_hash_ignores_layout_comments_and_what_it_does_not_use():
    edited = NOTEBOOK.replace(", 7", ", 8").replace("power=1):", 'power=1):\n        """Pays."""  # so')
    assert tag(f"\n\n{edited}", "<another cell>") == tag(NOTEBOOK)
    names = defined("import numpy as np")  # Python compiles np.exp(...) otherwise beside its import
    exec(source := "def payoff(prices):\n    return np.exp(\n prices[-1])", names)
    assert pack("", names["payoff"]).tag == tag(f"import numpy as np\n{source}")


@pytest.mark.parametrize(
    "definition",
    [
        "class Terms(typing.NamedTuple):\n cap: float = 30",
        "class Terms:\n cap: float = 30\n def scaled(self, by: float) -> 'Terms': ...",
        "@dataclasses.dataclass(frozen=True, slots=True)\nclass Terms:\n cap: float = 30",
    ],
)
def test_a_class_may_have_annotations(definition):
    text = f"import dataclasses, typing\n{definition}\ndef payoff(x: float) -> float: return x + Terms().cap"
    assert pack("", defined(text)["payoff"]).function(1) == 31
    assert tag(text) != tag(text.replace("30", "31"))


@pytest.mark.slow
def test_another_process_finds_the_same_hash():
    script = f"{NOTEBOOK}\nfrom pricecube_pricing.own.packed import pack\nprint(pack('', payoff).tag)"
    for seed in ("1", "2"):
        environment = os.environ | {"PYTHONHASHSEED": seed}
        printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
        assert printed.strip() == tag(NOTEBOOK)


def test_the_copy_and_the_original_leave_each_other_alone():
    names, prices = defined(NOTEBOOK), np.array([[100.0], [200.0]])
    copy = pack("", names["payoff"]).function
    names["SCALE"] = 2
    assert (copy(prices), names["payoff"](prices)) == (30, 60)


def test_a_module_of_the_users_counts_by_what_is_used_of_it(monkeypatch):
    module = type(sys)("helpers")
    monkeypatch.setitem(sys.modules, "helpers", module)
    tags = []
    for used, unused in ((1, 1), (1, 2), (2, 2)):
        exec(f"def paid(x): return {used} * x\ndef other(): return {unused}", vars(module))
        tags.append(tag("import helpers\npayoff = lambda prices: helpers.paid(prices[-1])"))
    assert tags[0] == tags[1] != tags[2]


@pytest.mark.filterwarnings("error")
def test_a_helper_in_the_users_module_is_traced_unless_it_prints(monkeypatch):
    module = type(sys)("helpers")
    monkeypatch.setitem(sys.modules, "helpers", module)
    exec("def paid(x): return x\ndef loud(x): return print() or x", vars(module))
    names = defined("import helpers\nfrom helpers import loud")
    price(eval("lambda prices: helpers.paid(prices[-1])", names), "gbm", paths=10)
    for call in ("helpers.loud", "loud"):
        with pytest.warns(UserWarning, match="it uses `print`"):
            price(eval(f"lambda prices: {call}(prices[-1])", names), "gbm", paths=10)


def call(prices, strike):
    return np.maximum(prices[-1] - strike, 0)


def step(price, z, dt, rate, volatility):
    return {"price": price * np.exp((rate - volatility**2 / 2) * dt + volatility * np.sqrt(dt) * z[0])}


def forward(prices, spot, rate, maturity):
    return prices[-1] - spot * np.exp(rate * maturity)


MARKET = {"spot": 100, "rate": 0.05, "volatility": 0.2, "steps_per_year": 1}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("option", "model"),
    [
        ({"name": "custom", "function": call, "steps": 1}, "gbm"),
        ({"payoff": call, "steps": 1}, "gbm"),
        (Custom(call, steps=1, weights=[1]), "gbm"),
        (Custom(function=call, steps=1), "gbm"),
        (Custom(lambda prices: call(prices, 100), steps=1), "gbm"),
        (Custom(functools.partial(call, strike=100), steps=1), "gbm"),
        ("european", {"name": "custom", "start": lambda spot: {"price": spot}, "step": step, **MARKET}),
        ("european", {"name": "mine", "function": step, **MARKET}),
        (Custom(call, steps=1), Custom(step=step, **MARKET)),
    ],
)
def test_each_spelling_gives_the_built_in_price(option, model):
    assert price(option, model, paths=1000).price == pytest.approx(price("european", "gbm", paths=1000).price)


@pytest.mark.parametrize(
    ("estimator", "method"),
    [
        (forward, "custom"),
        ({"name": "custom", "control": forward}, "custom"),
        (Custom(control=forward, name="mine+antithetic"), "custom+antithetic"),
    ],
)
def test_a_control_is_a_function(estimator, method):
    estimate = price("european", "gbm", estimator, 4096)
    assert_price(estimate, estimate.exact)
    assert estimate.method == method
    assert estimate.stderr < price("european", "gbm", paths=4096).stderr / 2


def test_a_changed_global_is_seen_by_a_step_that_was_traced_before():
    names = defined("def step(price):\n    return {'price': price + RISE}")
    for names["RISE"] in (1.0, 2.0):
        model = Custom(names["step"], spot=100, rate=0, steps_per_year=1)
        assert price("european", model, paths=10).price == names["RISE"]


LOCK = threading.Lock()


@pytest.mark.parametrize(
    ("option", "message"),
    [
        (lambda prices: LOCK and prices[-1], "cannot be copied"),
        (Custom(call, helper=step), "only option.function can be a function"),
        (Custom(call, payoff=call), "given twice"),
        (Custom(call, cap=1), "unexpected keyword argument 'cap'"),
        (Custom(), "option.file"),
    ],
)
def test_bad_functions_are_refused(option, message):
    with pytest.raises(InputError, match=message):
        price(option, "gbm")
