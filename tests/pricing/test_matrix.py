"""Every option under every model, with every general estimator and with Greeks."""

from pathlib import Path

import numpy as np
import pytest

from pricecube import price
from pricecube_pricing.errors import NotApplicableError
from pricecube_pricing.models.base import Model
from pricecube_pricing.options.base import Option
from pricecube_pricing.settings import GREEKS
from pricecube_pricing.specification import class_named, names_of
from tests.pricing.support import SURFACE, assert_agree, assert_price

CLIQUET = {
    "file": str(Path(__file__).parents[2] / "examples" / "option" / "cliquet.py"),
    **{"notional": 100, "local_floor": -0.02, "local_cap": 0.03, "global_floor": 0},
}
HAS_CONDITIONAL_FORM = ("asian", "autocallable", "barrier", "digital", "double_barrier", "reset", "touch")
HAS_OWN_SHOCKS = ("bates", "cir", "gbm", "heston", "hull_white", "merton", "rough_bergomi")
REQUIRED = {"local_vol": {"surface": SURFACE}}


def contracts():
    for name in names_of(Option):
        keys = class_named(Option, name).defaults()
        option = {"name": name, "kind": "put", "maturity": 0.5} | ({"steps": 6} if "steps" in keys else {})
        yield option | (CLIQUET if name == "custom" else {})
        if "monitoring" in keys:
            yield option | {"monitoring": "continuous"}


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name == "local_vol"))
        for name in names_of(Model)
        if name != "custom"
    ],
)
@pytest.mark.parametrize(
    "option", list(contracts()), ids=lambda option: f"{option['name']}{option.get('monitoring', '')}"
)
def test_pairing(option, model):
    name_of_model, model = model, {"name": model, **REQUIRED.get(model, {})}
    settings = {"paths": 4096, "exercise": {"training_paths": 20_000}}
    plain = price(option, model, greeks=True, **settings)
    for name in GREEKS:
        assert np.isfinite([getattr(plain, name), getattr(plain, f"{name}_stderr")]).all()
    for estimator in ("antithetic", "control", "sobol", "stratified", "importance", "auto"):
        estimate = price(option, model, estimator, seed=1, **settings)
        assert_agree(estimate, plain)
        assert estimate.stderr > 0
        if not np.isnan(estimate.exact):
            assert_price(estimate, estimate.exact)
    assert ("approximate" in plain.note) == ("monitoring" in option and name_of_model != "gbm")
    is_bridged = "monitoring" in option and (name_of_model, option["name"]) != ("gbm", "barrier")
    if name_of_model in HAS_OWN_SHOCKS and option["name"] in HAS_CONDITIONAL_FORM and not is_bridged:
        assert_agree(price(option, model, "conditional", seed=1, **settings), plain)
    else:
        with pytest.raises(NotApplicableError, match="conditional form"):
            price(option, model, "conditional", **settings)
