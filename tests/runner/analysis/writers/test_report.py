import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import pytest

from tests.runner.analysis.cubes import PENDING, blank, configured_cube

MARKUP = '"><script>alert(1)</script>'
COMMAND = "pricecube run 'option.strike=90,100' --out '<b>.zarr'"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "srcset", "href")]

    def handle_data(self, text):
        self.texts.append(text)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    cube = configured_cube("paths=100,10000 option.strike=90,100 model.volatility=0.231080235")
    cube = blank(cube, PENDING, strike=90)
    cube["note"][:] = MARKUP
    cube.attrs.update(experiment=MARKUP, description=MARKUP, commands=json.dumps([COMMAND]))
    path = tmp_path_factory.mktemp("report") / "report.html"
    cube.pricecube.report(path)
    return path


def test_the_report_holds_contract_prices_and_command(report):
    texts = Page(report.read_text("utf-8")).texts
    assert {"0.231080235", "90, 100", "10.000 ± 0.020", "pending", COMMAND} <= set(texts)


def test_the_report_needs_nothing_outside_itself(report):
    links = Page(report.read_text("utf-8")).links
    assert sum(link.startswith("data:image/") for link in links) == 6  # three figures, wide and narrow
    assert all(link.startswith(("#", "data:")) for link in links)


def test_the_report_leads_with_a_few_findings_and_a_figure_and_folds_long_tables(tmp_path):
    cube = configured_cube(
        "estimator=plain,antithetic,control option.strike=80,90,100,110,120",
        price=lambda axes: 200 - axes.strike,
        exact=100,
    )
    cube.pricecube.report(tmp_path / "report.html")
    html = (tmp_path / "report.html").read_text("utf-8")
    lead, figure = html.split("<img ")[:2]
    assert (lead.count("<li>"), lead.count("<table>")) == (4, 0)
    assert "share random numbers" in lead
    assert figure.startswith('alt="Price by strike')
    unfolded = re.sub("<details>.*?</details>", "", html, flags=re.DOTALL)
    assert max(table.count("<tr") for table in unfolded.split("<table>")) <= 13
    assert "<summary>Times (option=european, paths=100,000): 15 rows</summary>" in html


def test_users_words_stay_text(report):
    page = Page(report.read_text("utf-8"))
    assert not page.tags & {"script", "b"}
    assert {MARKUP, f"[1] {MARKUP}"} <= set(page.texts)


@pytest.mark.slow
def test_the_report_loads_in_chromium(report, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("needs Chromium")
    # The report allows no script, so a page around it does the measuring.
    probe = tmp_path / "probe.html"
    probe.write_text(
        f'<iframe src="{report.as_uri()}" width="700" onload="const page = this.contentDocument;'
        "document.title = JSON.stringify([[...page.images].map(image => image.naturalWidth > 0),"
        'page.documentElement.scrollWidth <= 700, page.scripts.length])"></iframe>'
    )
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update", "--allow-file-access-from-files"),
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
    ]
    command = [browser, *flags, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom", probe.as_uri()]
    page = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    images_loaded, fits, scripts = json.loads(re.search("<title>(.*)</title>", page)[1])
    assert (images_loaded, fits, scripts) == ([True] * 3, True, 0)
