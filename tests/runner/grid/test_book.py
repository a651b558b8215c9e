"""Books: a table of cases, from its file to the jobs of a grid and the cells of a cube."""

import datetime
import os

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pricecube
from pricecube import InputError
from pricecube.cli.main import main
from pricecube.grid.catalogue import Catalogue
from pricecube.grid.compose import compose, compose_onto
from pricecube.grid.grid import Grid
from pricecube.grid.listing import as_yaml
from pricecube.prepare import prepare_run
from pricecube_pricing.errors import InputWarning

BOOK = """name,option,model,kind,strike,maturity,barrier,model.spot,volatility,quantity
long,,,call,100,1,,,0.25,1000
short,european,,put,110.5,2025-12-31,,105,,-2.5
knock,barrier,heston,,,6M,80,,,
"""
TODAY = "today=2024-12-31"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(text, encoding="utf-8"):
    with open("book.csv", "w", encoding=encoding, newline="") as file:
        file.write(text)


def grid_of(text, *words, encoding="utf-8"):
    write(text, encoding)
    return compose(["cases=book.csv", TODAY, *words], Catalogue("."))[0]


def extended(grid, *words):
    return compose_onto(Grid.from_json(grid.to_json()), words, Catalogue())[0]


def key_of(*words):
    return compose([TODAY, *words], Catalogue("."))[0].job_at({}).key


def test_each_row_is_the_job_of_its_own_command_and_empty_cells_are_defaults():
    grid = grid_of(BOOK, "option.strike=95", "model.rate=0.01,0.03")
    rows = {
        "long": "option.strike=100 model.volatility=0.25",
        "short": "option.kind=put option.strike=110.5 option.maturity=1 model.spot=105",
        "knock": "option=barrier model=heston option.maturity=6M option.barrier=80 option.strike=95",
    }
    assert grid.cells == len(grid.distinct_jobs) == 6
    for name, words in rows.items():
        assert grid.job_at({"case": name, "rate": 0.03}).key == key_of(*words.split(), "model.rate=0.03")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_european_export_with_titles_reads_the_same(encoding):
    text = (
        "Positions by option, été 2025;;\r\n;;\r\n"
        "Name;Option;Model;Kind;Strike;Maturity;Barrier;Spot;Volatility;Quantity;Desk\r\n"
        "long;;;Call;100;1;;;25 %;1.000;Zürich\r\n;;;;;\r\n\r\n"
        "short;European;;PUT;110,5;31.12.2025;;105;;(2,5);\r\n"
        "knock;Barrier;Heston;;;6M;80\r\n"
    )
    read = grid_of(text, "cases.ignore=desk", encoding=encoding)
    assert read.axes[0].rows == grid_of(BOOK).axes[0].rows


@pytest.mark.filterwarnings("ignore:option.maturity is set")
def test_a_workbook_a_data_frame_and_an_experiment_read_the_same():
    expected = grid_of(BOOK)
    workbook = openpyxl.Workbook()
    workbook.active.append(["Notes on the strike"])
    sheet = workbook.create_sheet("trades")
    sheet.append(BOOK.splitlines()[0].split(","))
    sheet.append(["long", None, None, "call", 100, 1, None, None, 0.25, 1000])
    sheet.append(
        ["short", "european", None, "put", 110.5, datetime.date(2025, 12, 31), None, 105, None, -2.5]
    )
    sheet.append(["knock", "barrier", "heston", None, None, "6M", 80])
    sheet["I2"].number_format = "0%"
    workbook.save("book.xlsx")
    os.mkdir("conf")
    with open("conf/mine.yaml", "w") as file:
        file.write("cases: ../book.xlsx\ntoday: 2024-12-31\n")
    frame = pd.read_csv("book.csv")
    for cases in ("book.xlsx", frame, frame.set_index("name")):
        grid = prepare_run({"cases": cases, "today": "2024-12-31"}, None, None).grid
        assert grid.fingerprint == expected.fingerprint
    assert prepare_run(["experiment=mine"], None, "conf").grid.fingerprint == expected.fingerprint
    for grid in (expected, prepare_run({"cases": frame, "today": "2024-12-31"}, None, None).grid):
        with open("conf/again.yaml", "w") as file:
            file.write(as_yaml(grid, "local"))
        again = prepare_run(["experiment=again"], None, "conf").grid
        assert again.distinct_jobs.keys() == expected.distinct_jobs.keys()


def test_cells_may_hold_lists_curves_fractions_flags_and_elements():
    grid = grid_of(
        "option,model,observation_times,rate,maturity,spots.1,future,seed\n"
        'asian,,"[3M, 6M]","{3M: 0.05, 2Y: 0.04}",1/2,,TRUE,\n'
        ",multi_gbm,,,,90,,9007199254740993\n"
    )
    words = ["option.observation_times=[3M,6M]", "model.rate={3M:0.05,2Y:0.04}", "option.maturity=0.5"]
    assert grid.job_at({"case": 0}).key == key_of("option=asian", *words, "model.future=true")
    assert grid.job_at({"case": 1}).key == key_of(
        "model=multi_gbm", "model.spots.1=90", "seed=9007199254740993"
    )


def test_a_line_below_the_table_is_never_a_trade():
    assert grid_of(f"```csv\n{BOOK}```\n# checked on Monday by Ann\n").cells == 3
    assert grid_of(f"{BOOK}at the money,,,,,,,,,\n").cells == 4
    for footer, complaint in [("Total,,,,,,,,,997.5", "a sum"), ("Source: the desk", "a remark")]:
        with pytest.raises(InputError, match=f"line 5.*looks like {complaint}"):
            grid_of(f"{BOOK}{footer}\n")


def test_an_own_payoff_takes_its_keys_from_the_row():
    os.mkdir("option")
    with open("option/mine.yaml", "w") as file, open("option/mine.py", "w") as code:
        file.write("name: custom\nfile: mine.py\nCap: 5\n")
        code.write("def payoff(prices, Cap):\n    return prices[-1].clip(0, Cap)\n")
    grid = grid_of("option,Cap,start\nmine,7,0.5\neuropean,,\n")
    assert grid.job_at({"case": 0}).key == key_of("option=mine", "option.Cap=7", "option.start=0.5")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BOOK.replace("110.5", "abc"), "line 3: column 'strike'.*must be a number"),
        (BOOK.replace("0.25", "-0.25"), "line 2: column 'volatility'.*at least 0"),
        (BOOK.replace("barrier,heston", "barier,heston"), "line 4: column 'option'.*did you mean barrier"),
        (BOOK.replace("1,,,0.25", "1,80,,0.25"), "line 2: column 'barrier': option=european has no key"),
        (BOOK.replace("short", "long"), "line 3: column 'name'.*on line 2"),
        (BOOK.replace("1000", "many"), "line 2: column 'quantity'"),
        (BOOK.replace("2025-12-31", "2020-01-01"), "line 3: column 'maturity'"),
        (BOOK.replace("2025-12-31", "01/02/2026"), "line 3: column 'maturity'.*cases.date_order=dmy"),
        (BOOK.replace("strike", "strke"), "line 1: column 'strke'.*did you mean strike"),
        (BOOK.replace("barrier,model", "spot,model"), "line 1: column 'model.spot' repeats"),
        (BOOK.replace("quantity", "paths"), "column 'paths' holds for the whole cube"),
        (BOOK.replace("110.5", "110,5"), "line 3: has 11 cells under 10 headings"),
        (BOOK.replace("long", '"long'), "line 2: a quotation mark"),
        ("Title\n\noption,lower,upper\n\ndouble_barrier,120,80\n", "line 5: column '(lower|upper)'"),
        ("strike;quantity\n100;1.000\n", "line 2: column 'quantity'.*cases.decimal=point for 1 or"),
        ("strike;quantity\n100,5;1.5\n", "line 2: column 'quantity'.*another decimal mark"),
        ("strike,quantity\n", "no cases"),
        ("100,1\n", "no row of headings"),
    ],
)
def test_a_bad_row_is_named_by_line_and_column(text, message):
    with pytest.raises(InputError, match=message):
        grid_of(text)


@pytest.mark.parametrize("word", ["model.spot=90,100", "option=asian,barrier"])
def test_a_column_cannot_be_swept_too(word):
    with pytest.raises(InputError, match="cannot be swept as well"):
        grid_of(BOOK, word)
    with pytest.raises(InputError, match="each case of this cube"):
        extended(grid_of(BOOK), word)


def test_added_rows_may_bring_members_and_columns_and_stored_ones_cannot_change():
    stored = grid_of(BOOK, "option.steps=5")
    more = BOOK.replace("quantity", "quantity,steps").replace("1000", "7") + "new,asian,merton,,,,,,,,3\n"
    whole = grid_of(more, "option.steps=5")
    assert extended(stored).axes == extended(stored, "cases=book.csv").axes == whole.axes
    assert extended(stored).distinct_jobs.keys() == whole.distinct_jobs.keys()
    for text, message in (
        (BOOK.replace("110.5", "111"), "option.strike of case 'short'"),
        (BOOK[:-31], "lacks"),
    ):
        write(text)
        with pytest.raises(InputError, match=message):
            extended(stored, "cases=book.csv")
        with pytest.warns(InputWarning, match=message):
            assert extended(stored) == stored
    os.remove("book.csv")
    assert extended(stored, "paths=7").axes == stored.axes


def test_a_file_keeps_its_cube_while_rows_are_added(capsys):
    text = "name,kind,strike,quantity\n007,call,90,2\nb,put,,\n"
    words = ["run", "--cases", "book.csv", "paths=256", "model.spot=95,105"]
    write(text)
    assert main(words) == 0
    (name,) = os.listdir("outputs")
    before = pricecube.open(f"outputs/{name}")
    write(text + "c,,120,-1\n")
    assert main(words) == 0
    cube = pricecube.open(f"outputs/{name}")
    assert cube["case"].values.tolist() == ["007", "b", "c"]
    assert cube.quantity.values.tolist() == [2, 1, -1]
    np.testing.assert_array_equal(cube.cpu_seconds.isel(case=[0, 1]), before.cpu_seconds)
    alone = pricecube.price(pricecube.European(kind="put"), pricecube.GBM(spot=105), paths=256)
    assert cube.price.sel(case="b", spot=105).item() == alone.price
    cube.sel(case="b").pricecube.show()
    assert "kind=put" in capsys.readouterr().out
    write(text.replace("90", "91"))
    assert prepare_run(["cases=book.csv", *words[3:]], None, None).found is None
    assert main([*words, "--out", f"outputs/{name}"]) == 2


def test_an_added_row_may_be_the_first_to_name_an_option_or_a_model():
    words = ["cases=book.csv", "paths=256"]
    write("name,strike\na,90\n")
    before = pricecube.run(words)
    write("name,strike,option,model\nb,,digital,merton\na,90,,\n")
    cube = pricecube.run(words)
    assert cube.encoding["source"] == before.encoding["source"]
    assert cube.cpu_seconds.sel(case="a").item() == before.cpu_seconds.item()
    assert cube.price.sel(case="b").item() == pricecube.price("digital", "merton", paths=256).price
    write("name,strike,option,model\nb,,digital,merton\na,90,digital,\n")
    with pytest.raises(InputError, match="option of case 'a'"):
        pricecube.run(words, cube.encoding["source"])


def test_a_formula_without_its_result_is_not_an_empty_cell():
    workbook = openpyxl.Workbook()
    for row in (["name", "strike", "value"], ["a", 90, "=B2*2"], ["b", None, 1], ["c", "=B2+5", 1]):
        workbook.active.append(row)
    workbook.save("book.xlsx")
    with pytest.raises(InputError, match="line 4: column 'strike': holds a formula"):
        prepare_run(["cases=book.xlsx", "cases.ignore=[value]"], None, None)
