from urllib.parse import unquote, urlsplit

import pytest

from tests.docs import pages
from tests.docs.pages import PAGES, ROOT


def broken_links(page, text):
    for link in pages.links(text):
        parts = urlsplit(link)
        if parts.scheme:  # another site, which the tests must not contact
            continue
        target = (ROOT / page).parent / unquote(parts.path) if parts.path else ROOT / page
        if not target.exists() or (
            parts.fragment and unquote(parts.fragment) not in pages.anchors(pages.read(target))
        ):
            yield link


@pytest.mark.parametrize("page", PAGES)
def test_links_and_anchors_lead_somewhere(page):
    assert list(broken_links(page, pages.read(page))) == []


def test_a_broken_link_is_noticed():
    text = "[a](models.md#heston) [b](models.md#hesston) [c](gone.md) ![d](figures/gone.png) [e](#nowhere)"
    broken = ["models.md#hesston", "gone.md", "figures/gone.png", "#nowhere"]
    assert list(broken_links("docs/tutorial.md", text)) == broken


def test_the_readme_lists_every_page():
    assert set(PAGES) - set(pages.links(pages.read("README.md"))) == {"README.md"}
