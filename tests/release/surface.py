"""A user's script for release a1abdec, which uses every public name, argument, command, flag and key.

It runs by itself under that release and every later one: `python tests/release/surface.py`. So it imports
nothing private, and a change that breaks it breaks users' scripts too. Each `use_` function works in the
current folder, after `write_files`.
"""

import contextlib
import datetime
import gc
import io
import json
import math
import os
import runpy
import shlex
import statistics
import sys
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import openpyxl
import pandas as pd
import xarray
from distributed import Client, LocalCluster

import pricecube

BLACK_SCHOLES_CALL = 10.450583572185565  # at the default keys
DONE, NOT_APPLICABLE = 2, 3
QUICK_FIT = {"training_paths": 500}

DAYS = pd.bdate_range("2024-01-01", periods=60)
CLOSES = np.round(100 * np.exp(0.01 * np.sin(np.arange(60.0) ** 2).cumsum()), 3)
RATES = np.round(4 + np.sin(np.arange(60) / 2) + 0.3 * np.sin(np.arange(60.0) ** 2), 2)  # in percent
PAYOFF = """
def payoff(prices, strike):
    return (prices[-1] - strike).clip(0)

def scaled(prices, times, assets, strike, maturity, kind, sign, units):
    assert (list(times), maturity, kind, len(assets)) == ([0, 0.5, 2], 2, "put", 2)
    assert abs(prices - assets.min(axis=0)).max() < 1e-9
    return units * (sign * (prices[-1] - strike)).clip(0)
"""
EXPERIMENT = """
description: Two puts.
defaults:
  - override /option: asian
model: {spot: 48}
option: {kind: put, maturity: 60/252}
paths: 200
sweep:
  option.strike: 47,49
  model.volatility: [0.21, 0.2]
pair: [option.strike, model.volatility]
hydra: {sweeper: {params: {estimator: "plain,antithetic"}}}
"""


def write_files():
    table = pd.DataFrame({"Day": DAYS, "Mid": CLOSES, "Yield": RATES})
    table.set_axis(["Date", "Close", "Yield"], axis=1).to_csv("prices.csv", index=False)
    pd.DataFrame({"Date": DAYS, "Close": CLOSES[::-1]}).to_csv("others.csv", index=False)
    table.to_csv("local.csv", index=False, sep=";", decimal=",", date_format="%d/%m/%Y", encoding="cp1252")
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Data")
    for row in [("Date", "Close"), *zip(DAYS.date, CLOSES, strict=True)]:
        sheet.append(row)
    book.save("book.xlsx")
    for name, text in {
        "mine/option/mine.py": PAYOFF,
        "mine/option/mine.yaml": "name: custom\nfile: mine.py\nsteps: 1\n",
        "mine/experiment/smile.yaml": EXPERIMENT,
        "mine/model/wild.yaml": "defaults: [gbm, _self_]\nvolatility: 0.5\n",
        "mine/cluster/night.yaml": "defaults: [slurm, _self_]\nqueue: night\n",
        "any.pem": "",
    }.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def command(line, status=0):
    """What `python -m pricecube LINE` prints. It runs in this process, which is then put back as it was."""
    out, errors, threshold = io.StringIO(), io.StringIO(), gc.get_threshold()
    with (
        mock.patch.object(sys, "argv", ["pricecube", *shlex.split(line)]),
        mock.patch.dict(os.environ),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(errors),
    ):
        try:
            runpy.run_module("pricecube", run_name="__main__")
            ended = 0
        except SystemExit as stop:
            ended = stop.code or 0
    gc.unfreeze()
    gc.set_threshold(*threshold)
    assert ended == status, f"pricecube {line}: exit status {ended}\n{errors.getvalue()}"
    return errors.getvalue() if status else out.getvalue()


def close(value, expected):
    return math.isclose(value, expected, rel_tol=1e-9)


def volatility_of(closes, periods=252):
    return statistics.stdev(np.diff(np.log(closes))) * math.sqrt(periods)


def quick(option="european", model="gbm", estimator="plain", **settings):
    return pricecube.price(option, model, estimator, 300, **{"exercise": QUICK_FIT} | settings)


def each_key_counts(price_of, name, build, **keys):
    """Each key moves the price, and a class means the same as its name. Returns the keys."""
    default = price_of(name)
    assert price_of(build()) == default, name
    for key, value in keys.items():
        assert price_of(build(**{key: value})) == price_of({"name": name, key: value}) != default, (name, key)
        assert getattr(build(**{key: value}), key) != getattr(build(), key), (name, key)
    return {name: keys}


def a_sweep_agrees(price_of, group, members, *others):
    """Members that share a key give it one value, so that one sweep can hold them all."""
    keys = {key: value for member in members.values() for key, value in member.items()}
    words = [f"{group}.{key}={json.dumps(value, separators=',:')}" for key, value in keys.items()]
    words += [f"{group}={','.join(members)}", "paths=300", "exercise.training_paths=500", *others]
    cube = pricecube.run(words, f"{group}s.zarr")
    for name, member in members.items():
        assert cube.price.sel({group: name}).item() == price_of({"name": name, **member}), name


def use_options():
    def price_of(option):
        return quick(option, "multi_gbm").price

    def option(name, build, **keys):
        shared = {"kind": "put", "strike": 105, "maturity": 0.5, "underlying": "min"}
        return each_key_counts(price_of, name, build, **shared, **keys)

    watched = {"monitoring": "continuous", "steps": 4}
    options = (
        option("european", pricecube.European)
        | option("digital", pricecube.Digital, cash=5)
        | option("barrier", pricecube.Barrier, barrier=95, direction="up", knock="in", rebate=1, **watched)
        | option("double_barrier", pricecube.DoubleBarrier, lower=95, upper=120, knock="in", **watched)
        | option(
            "asian", pricecube.Asian, average="geometric", steps=4, include_spot=True, strike_type="floating"
        )
        | option("reset", pricecube.Reset, reset_times=[0.1, 0.25])
        | option("lookback", pricecube.Lookback, strike_type="floating", **watched)
        | option("american", pricecube.American, steps=4)
    )
    a_sweep_agrees(price_of, "option", options, "model=multi_gbm")


def use_models():
    def price_of(model):
        return quick(model=model).price

    def model(name, build, **keys):
        return each_key_counts(price_of, name, build, **keys)

    asset = {"spot": 105, "dividend": 0.01}
    lognormal = {"rate": 0.03, "volatility": 0.3, **asset}
    reverting = {"kappa": 1, "theta": 0.05, "rho": 0.2, "steps_per_year": 8, **asset}
    jumps = {"jump_intensity": 2, "jump_mean": 0.05, "jump_volatility": 0.1}
    assets = {"spots": [90, 110], "dividends": [0.01, 0.02], "volatilities": [0.1, 0.3]}
    models = (
        model("gbm", pricecube.GBM, **lognormal)
        | model("merton", pricecube.Merton, **lognormal, **jumps)
        | model("heston", pricecube.Heston, rate=0.03, v0=0.09, xi=0.5, **reverting)
        | model(
            "cir", pricecube.CIR, volatility=0.3, r0=0.03, rate_volatility=0.2, scheme="euler", **reverting
        )
        | model("multi_gbm", pricecube.MultiGBM, rate=0.03, correlation=[[1, 0.5], [0.5, 1]], **assets)
    )
    a_sweep_agrees(price_of, "model", models)


def use_price():
    call = pricecube.price(option="european", model="gbm", estimator="plain", paths=1e4, seed=3)
    assert isinstance(call, pricecube.Estimate)
    assert close(call.exact, BLACK_SCHOLES_CALL)
    assert abs(call.price - call.exact) < 4 * call.stderr
    assert call.ci_low < call.price < call.ci_high
    assert (call.paths_done, call.status, call.method, call.reason) == (10_000, DONE, "plain", "")
    assert call.interval_reliable
    assert not call.note
    assert min(call.cpu_seconds, call.solo_seconds) >= 0
    assert call.price != pricecube.price("european", "gbm", "plain", 1e4, 4).price

    plain = pricecube.price("asian", "gbm", paths=4096)
    for name in ["antithetic", "control", "conditional", "importance", "stratified", "sobol", "auto"]:
        better = pricecube.price("asian", "gbm", name, 4096)
        assert better.stderr < plain.stderr, name
        assert abs(better.price - plain.price) < 4 * math.hypot(plain.stderr, better.stderr), name
    for option, model, variate in [
        ("european", "gbm", "terminal"),
        ("asian", "gbm", "european"),
        ("asian", "gbm", "geometric"),
        ("asian", "gbm", "average"),
        ("barrier", "gbm", "continuous"),
        ("european", "cir", "bond"),
    ]:
        assert quick(option, model, "sobol+control", control={"variates": [variate], "pilot": 100}).stderr > 0

    stopped = pricecube.price("european", "gbm", paths=1e8, tolerance=0.5)
    assert stopped.ci_high - stopped.price <= 0.5
    assert stopped.paths_done < 1e6
    assert pricecube.price("european", "gbm", paths=5000, relative_tolerance=1e-6).hit_cap

    greeks = pricecube.price("european", "gbm", paths=1e4, greeks=True)
    for name, exact in {
        "delta": 0.6368,
        "gamma": 0.01876,
        "vega": 37.52,
        "rho": 53.23,
        "theta": -6.414,
    }.items():
        assert abs(getattr(greeks, name) - exact) < 4 * getattr(greeks, f"{name}_stderr") + 1e-3 * abs(exact)
    assert quick(model="multi_gbm", greeks=["delta"]).delta.shape == (2,)

    put = pricecube.American(kind="put", steps=4)
    for basis in ("rational", "monomial", "laguerre", "chebyshev"):
        assert 4 < quick(put, exercise=QUICK_FIT | {"basis": basis, "degree": 2}).price < 8
    bounded = quick(put, exercise=QUICK_FIT | {"upper_bound": True})
    assert bounded.upper_bound + 4 * bounded.upper_bound_stderr > bounded.ci_low
    assert bounded.exercise_boundary.shape == (5,)


def use_errors():
    def message(error, attempt):
        try:
            attempt()
        except error as raised:
            return str(raised)
        raise AssertionError(f"no {error.__name__}")

    assert issubclass(pricecube.InputError, ValueError)
    assert "strike" in message(pricecube.InputError, lambda: pricecube.European(strike=-1))
    assert "strik" in message(pricecube.InputError, lambda: pricecube.run(["option.strik=1"]))
    assert message(pricecube.InputError, lambda: quick("european", "heston", "conditional"))
    assert message(AttributeError, lambda: setattr(pricecube.GBM(), "spot", 1))
    Path("broken.py").write_text("def payoff(prices):\n    raise KeyError('mine')\n")
    assert "mine" in message(RuntimeError, lambda: quick({"name": "custom", "file": "broken.py"}))
    assert "strike" in command("run option.strike=-1", status=2)


def use_own_files():
    contract = {"kind": "put", "strike": 95, "maturity": 2, "underlying": "min"}
    own = {"name": "custom", "file": "mine/option/mine.py", "function": "scaled", "continuous": True}
    scaled = quick(own | contract | {"observation_times": [0.5], "units": 3}, "multi_gbm")
    built_in = quick({"name": "european", **contract}, "multi_gbm")
    assert abs(scaled.price / 3 - built_in.price) < 4 * math.hypot(scaled.stderr / 3, built_in.stderr)

    words = ["option=european,mine", "model=wild", "paths=300", "cluster.processes=false"]
    cube = pricecube.run(words, "own.zarr", config_dir="mine")
    assert close(cube.price.sel(option="mine").item(), quick(model=pricecube.GBM(volatility=0.5)).price)

    command("run --config-dir mine experiment=smile --out smile.zarr")
    smile = pricecube.open("smile.zarr")
    assert dict(smile.price.sizes) == {"option": 1, "estimator": 2, "paths": 1, "strike": 2}
    assert list(smile.volatility) == [0.21, 0.2]
    assert (smile.attrs["experiment"], smile.attrs["description"]) == ("smile", "Two puts.")
    assert "wild" in command("resume smile.zarr model=gbm,wild model.spot=48 --config-dir mine --dry-run")
    assert "smile" in command("list --config-dir mine")
    assert "smile" not in command("list")


def use_sweeps():
    cube = pricecube.run(overrides=["paths=100", "model.volatility=range(0.1,0.4,0.1)"])
    assert list(cube.volatility) == [0.1, 0.2, 0.3]
    source = cube.encoding["source"]
    assert Path(source).parent.name == "outputs"
    xarray.testing.assert_equal(xarray.open_zarr(source).price.load(), cube.price)

    loopback = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    unwatched = {"scheduler_kwargs": {"dashboard": False}, "n_workers": 1, "threads_per_worker": 1}
    with LocalCluster(processes=False, **loopback, **unwatched) as cluster, Client(cluster) as client:
        same = pricecube.run(["paths=100"], out=Path("client.zarr"), client=client)
        more = pricecube.resume(path=source, overrides=["paths=200"], client=client, config_dir="mine")
    assert same.price.item() == cube.price.sel(volatility=0.2).item()
    assert list(more.paths) == [100, 200]
    xarray.testing.assert_equal(pricecube.open(path=source).price.sel(paths=[100]), cube.price)

    command(
        "run option=asian,american option.kind=put option.steps=4 estimator=control,conditional paths=300 "
        "seed=5 replicates=2 tolerance=1e-9 relative_tolerance=1e-9 'greeks=[delta]' "
        "'control.variates=[terminal]' control.pilot=50 exercise.training_paths=500 exercise.basis=monomial "
        "exercise.degree=2 exercise.upper_bound=true description=All. cluster=local cluster.workers=1 "
        "cluster.threads=1 cluster.processes=false cluster.wait=300 --out keys.zarr"
    )
    keys = pricecube.open("keys.zarr")
    assert (keys.status.sel(option="american", estimator="conditional") == NOT_APPLICABLE).all()
    cell = keys.sel(option="american", estimator="control", paths=300).isel(replicate=0)
    alone = quick(
        pricecube.American(kind="put", steps=4),
        estimator="control",
        seed=5,
        tolerance=1e-9,
        relative_tolerance=1e-9,
        greeks=["delta"],
        control={"variates": ["terminal"], "pilot": 50},
        exercise={"training_paths": 500, "basis": "monomial", "degree": 2, "upper_bound": True},
    )
    for name in ("price", "stderr", "ci_low", "ci_high", "delta", "delta_stderr", "upper_bound", "hit_cap"):
        assert cell[name].item() == getattr(alone, name), name
    assert cell.exercise_boundary.dims == ("exercise_date",)

    for words, shown in {
        "'option=glob(*barrier)'": "double_barrier",
        "model=multi_gbm model.volatilities.0=0.1,0.2": "volatilities_0",
        "option=reset 'option.reset_times=[0.5],[0.25,0.5]'": "reset_times",
        "model.spot=90,117 'option.strike=${model.spot}'": "117",
        "option.strike=90,110 model.rate=0.01,0.037 'pair=[option.strike,model.rate]'": "0.037",
        "model=heston model.rho=-0.5,0 greeks=true": "model_rho",
    }.items():
        assert shown in command(f"run {words} --dry-run"), words


def use_clusters():
    queued = (
        "cluster.jobs=2 cluster.max_jobs=3 cluster.cores=4 cluster.memory=8GB cluster.walltime=04:00:00 "
        "cluster.queue=night cluster.account=desk \"cluster.directives=['--qos=low']\" "
        "\"cluster.prologue=['module load python']\" cluster.interface=lo cluster.tls=false cluster.wait=5"
    )
    local = command("run --dry-run")
    for words in (
        f"cluster=slurm {queued}",
        f"cluster=pbs {queued}",
        "cluster=night --config-dir mine",
        "cluster=remote cluster.address=tls://127.0.0.1:8786 cluster.tls_ca_file=any.pem cluster.wait=5 "
        "cluster.tls_cert=any.pem 'cluster.tls_key=${oc.env:PRICECUBE_NO_SUCH_VARIABLE,any.pem}'",
    ):
        assert cube_named_in(command(f"run {words} --dry-run")) == cube_named_in(local)
    assert "max_jobs" in command("run cluster=slurm cluster.jobs=2 cluster.max_jobs=1 --dry-run", status=2)


def cube_named_in(printed):
    return next(Path(word).name for word in printed.split() if word.endswith(".zarr"))


def use_analysis():
    command("run estimator=plain,antithetic paths=200,400 option.strike=93,107 quote=10 --out cube.zarr")
    command("resume cube.zarr paths=800 model.volatility=0.2,0.3")
    cube = pricecube.open("cube.zarr")
    assert (cube.status == DONE).sum() == 24
    assert "24" in command("status cube.zarr")
    one = "cube.zarr strike=93 model.volatility=0.2"
    assert "antithetic" in command("show cube.zarr --all")
    assert "antithetic" not in command(f"show {one} estimator=plain paths=8e2")
    assert command(f"convergence {one} --tolerance 5% --target 0.5") != command(f"convergence {one}")
    assert "antithetic" in command(f"compare {one}")
    command(f"plot {one} --kind sensitivity --x paths --out figure.svg")
    assert "<svg" in Path("figure.svg").read_text("utf-8")
    command(f"report {one} paths=800 estimator=plain --tolerance 5% --target 0.5 --out report.html")
    assert "<table" in Path("report.html").read_text("utf-8")

    for ending in ("csv", "parquet", "nc", "tex"):
        command(f"export cube.zarr --out cells.{ending}")
    for prices in (
        pd.read_csv("cells.csv"),
        pd.read_parquet("cells.parquet"),
        xarray.load_dataset("cells.nc"),
    ):
        assert close(float(prices.price.sum()), cube.price.sum())
    assert "\\toprule" in Path("cells.tex").read_text("utf-8")
    command("export cube.zarr --table orders --tolerance 5% --target 0.5 --out orders.csv")
    accuracy = {"tolerance": "5%", "target": 0.5}
    cube.pricecube.export(out="same.csv", table="orders", **accuracy)
    assert Path("same.csv").read_bytes() == Path("orders.csv").read_bytes()

    for name, columns in {
        "prices": {"price", "stderr"},
        "convergence": {"relative_error", "error_ratio"},
        "orders": {"fitted_order", "stderr_order", "within_tolerance_from", "paths_for_target"},
        "estimators": {"variance_reduction", "efficiency", "winner"},
        "quotes": {"quote"},
    }.items():
        assert columns <= set(cube.pricecube.table(name=name, **accuracy)), name
    part = cube.sel(strike=93, volatility=0.2)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        part.pricecube.show()
    assert "antithetic" in printed.getvalue()
    part.sel(paths=800, estimator="plain").pricecube.report(out="part.html", **accuracy)
    assert "<table" in Path("part.html").read_text("utf-8")
    for kind in (None, "convergence", "error", "paths"):
        assert part.pricecube.plot(kind).axes
    assert cube.pricecube.plot(kind="heatmap", x="strike").axes

    command(f"hedge {one} --quantity 10 --drift 0.03 --prices 80,120 --out hedge.csv")
    revenue = part.pricecube.hedge(quantity=10, drift=0.03, prices=[80, 120]).select_dtypes("float")
    assert {800, 1200} <= set(revenue.to_numpy().ravel())
    assert close(np.nansum(pd.read_csv("hedge.csv")[revenue.columns[-1]]), np.nansum(revenue.iloc[:, -1]))

    words = [
        "option=american",
        "option.kind=put",
        "option.steps=4",
        "exercise.training_paths=500",
        "paths=300",
    ]
    puts = pricecube.run([*words, "option.strike=95,105", "greeks=[delta]", "exercise.upper_bound=true"])
    assert len(puts.pricecube.table("boundary")) >= 8
    for kind in ("greeks", "boundary", "bounds"):
        assert puts.pricecube.plot(kind).axes


def use_calibration():
    flags = "--date-column Day --date-order dmy --decimal comma --encoding cp1252 --json"
    reading = {"date_column": "Day", "date_order": "dmy", "decimal": "comma", "encoding": "cp1252"}
    window = {"start": "2024-01-08", "end": datetime.date(2024, 3, 15), "periods_per_year": 250}
    fit = pricecube.calibrate(files="local.csv", column="Mid", **window, **reading)
    assert close(fit.series[0].volatility, volatility_of(CLOSES[5:55], 250))
    assert (fit.series[0].spot, fit.series[0].observations) == (CLOSES[54], 50)
    dates = "--from 2024-01-08 --to 2024-03-15 --periods-per-year 250"
    assert json.loads(command(f"calibrate local.csv --column Mid {dates} {flags}")) == fit.to_dict()

    rates = pricecube.calibrate("local.csv", rates=True, column="Yield", rate_units="percent", **reading)
    assert close(rates.series[0].r0, RATES[-1] / 100)
    printed = command(f"calibrate local.csv --rates --column Yield --rate-units percent {flags}")
    assert json.loads(printed) == rates.to_dict()

    assert pricecube.calibrate(Path("book.xlsx"), sheet="Data").series[0].spot == CLOSES[-1]
    assert "book" in command("calibrate book.xlsx --sheet Data --plot")
    assert Path("calibration.png").read_bytes().startswith(b"\x89PNG")
    both = pricecube.calibrate(["prices.csv", "others.csv"])
    returns = np.diff(np.log([CLOSES, CLOSES[::-1]]))
    assert close(both.correlation[0][1], np.corrcoef(returns)[0, 1])


def use_history():
    def price_of(words):
        return pricecube.open(Path("outputs", cube_named_in(command(f"run paths=300 {words}")))).price.item()

    def under(closes, periods=252):
        return quick(model=pricecube.GBM(spot=closes[-1], volatility=volatility_of(closes, periods))).price

    assert close(price_of("--history prices.csv"), under(CLOSES))
    assert close(price_of("history.files=book.xlsx history.sheet=Data"), under(CLOSES))
    reading = "history.date_order=dmy history.decimal=comma history.encoding=cp1252 history.date_column=Day"
    window = "history.from=2024-01-08 history.to=2024-03-15 history.periods_per_year=250"
    prices = f"'history.files=[local.csv]' history.column=Mid {reading}"
    assert close(price_of(f"{prices} {window}"), under(CLOSES[5:55], 250))
    rates = "history.rates=local.csv history.rate_column=Yield history.rate_units=percent"
    assert "0.37" in command(f"run {prices} {rates} model.rate_volatility=0.1,0.37 --dry-run")
    two = "--history prices.csv --history others.csv"
    assert "volatilities_1" in command(f"run {two} model.volatilities.1=0.1,0.2 --dry-run")


def use_implied_volatility():
    market = {"spot": 100, "strike": 100, "maturity": 1, "rate": 0.05}
    assert abs(pricecube.implied_volatility(BLACK_SCHOLES_CALL, kind="call", **market) - 0.2) < 1e-8
    european = pricecube.implied_volatility(quote=6, kind="put", dividend=0.01, **market)
    american = pricecube.implied_volatility(6, kind="put", dividend=0.01, american=True, steps=4, **market)
    assert 0.1 < american < european
    terms = "6 --kind put --spot 100 --strike 100 --maturity 252/252 --rate 0.05 --dividend 0.01"
    assert abs(float(command(f"implied {terms}")) - european) < 1e-5
    assert json.loads(command(f"implied {terms} --american --steps 4 --json"))["volatility"] == american


USES = {name: use for name, use in list(globals().items()) if name.startswith("use_")}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_files()
        for name, use in USES.items():
            use()
            print(f"{name}: ok")
