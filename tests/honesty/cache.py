"""True values kept on disk, for as long as the code that found them is unchanged."""

import ast
import functools
import hashlib
import json
import os
from pathlib import Path

from tests.honesty.truth.values import Truth, true_values


def _digest(text):
    return hashlib.sha256(text.encode()).hexdigest()[:20]


@functools.cache
def _folder():
    sources = sorted(Path(__file__).with_name("truth").glob("*.py"))
    version = _digest("".join(ast.dump(ast.parse(source.read_text("utf-8"))) for source in sources))
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "pricecube-honesty", version)
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def cached_truths(case):
    option = {key: value for key, value in case.option.items() if key != "file"}
    question = [option, case.model, case.greeks, case.asset, case.parameters]
    file = _folder() / f"{_digest(json.dumps(question, sort_keys=True))}.json"
    try:
        return {name: Truth(*fields) for name, fields in json.loads(file.read_text("utf-8")).items()}
    except (FileNotFoundError, json.JSONDecodeError):  # the second, if a run was cut short
        truths = true_values(*question)
        file.write_text(json.dumps(truths), "utf-8")
        return truths
