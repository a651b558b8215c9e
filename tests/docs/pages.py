"""Reads the README and the manual: their code blocks, links, headings and tables."""

import collections
import functools
import itertools
import re
from pathlib import Path
from typing import NamedTuple

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", *sorted(page.relative_to(ROOT).as_posix() for page in ROOT.glob("docs/**/*.md"))]


class Block(NamedTuple):
    line: int
    language: str  # "" for an indented block
    text: str
    is_marked_not_run: bool


@functools.cache
def _tokens(text):
    return MarkdownIt("commonmark").enable("table").parse(text)


def read(page):
    return (ROOT / page).read_text("utf-8")


def blocks(text):
    tokens = _tokens(text)
    return [
        Block(token.map[0] + 1, token.info.strip(), token.content, before.content.startswith("<!-- not run"))
        for before, token in zip([*tokens[:1], *tokens], tokens, strict=False)
        if token.type in ("fence", "code_block")
    ]


def links(text):
    spans = [span for token in _tokens(text) for span in token.children or ()]
    return [target for span in spans if (target := span.attrs.get("href") or span.attrs.get("src"))]


def _plain(inline):
    return "".join(span.content for span in inline.children)


def sections(text):
    """Each heading, with the rows of the tables under it."""
    found, tokens = [("", [])], _tokens(text)
    for before, token in itertools.pairwise(tokens):
        rows = found[-1][1]
        if before.type == "heading_open":
            found.append((_plain(token), []))
        elif before.type == "tr_open" and token.type == "td_open":
            rows.append([])
        elif before.type == "td_open":
            rows[-1].append(_plain(token))
    return found[1:]


def anchors(text):
    """As GitHub makes them, with a number after a repeated heading."""
    counts = collections.Counter(
        re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading, _ in sections(text)
    )
    return {f"{name}-{repeat}" if repeat else name for name in counts for repeat in range(counts[name])}
