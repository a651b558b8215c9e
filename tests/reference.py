"""Prices known without simulation, each with its source.

A case has an `id`, a `family`, a `model` and an `option` mapping, a `value` and a `tolerance`.
"""

import json
from pathlib import Path
from typing import Any

DIRECTORY = Path(__file__).parent / "data" / "reference"
CASE_FILES = ("studies.json", "published.json", "edges.json")


def cases(*families: str) -> list[dict[str, Any]]:
    """Fresh copies of the cases in these families, or of every case when none is named."""
    found = [entry for name in CASE_FILES for entry in json.loads((DIRECTORY / name).read_text("utf-8"))]
    # A misspelt family would otherwise parametrise a test with nothing, and pass.
    if unknown := set(families) - {entry["family"] for entry in found}:
        raise KeyError(f"no reference family named {', '.join(sorted(unknown))}")
    return [entry for entry in found if not families or entry["family"] in families]


def case(id: str) -> dict[str, Any]:
    """A fresh copy of the case with this id."""
    return {entry["id"]: entry for entry in cases()}[id]


def model_cases() -> list[dict[str, Any]]:
    """Europeans under the models that the families above lack. They have `settings`, and no family."""
    return list(json.loads((DIRECTORY / "models.json").read_text("utf-8")))


def trade_cases() -> list[dict[str, Any]]:
    """Schedules, curves, cash dividends and weights. They have `settings`, and no family."""
    names = ("trades.json", "published_trades.json")
    return [entry for name in names for entry in json.loads((DIRECTORY / name).read_text("utf-8"))]
