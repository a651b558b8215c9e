"""Each option and model has a section under its name, with a row for each key: name, default and meaning."""

import pytest
import yaml

from pricecube_pricing.models.base import Model
from pricecube_pricing.options.base import Option
from pricecube_pricing.specification import class_named, names_of
from tests.docs import pages

BUILT_IN = [
    pytest.param(page, class_named(base, name), id=name)
    for base, page in ((Option, "docs/contracts.md"), (Model, "docs/models.md"))
    for name in names_of(base)
    if name != "custom"
]


@pytest.mark.parametrize(("page", "specification"), BUILT_IN)
def test_every_key_is_defined_with_its_default(page, specification):
    sections = dict(pages.sections(pages.read(page)))
    assert specification.name in sections, f"{page} needs a section headed `{specification.name}`"
    shared = [row for heading, rows in sections.items() if heading.startswith("Every ") for row in rows]
    shared = [row for row in shared if row[0] in specification.defaults()]
    rows = {key: rest for key, *rest in [*shared, *sections[specification.name]]}
    assert set(rows) == set(specification.defaults())
    for key, (default, meaning) in rows.items():
        documented = yaml.safe_load(default.replace("\N{MINUS SIGN}", "-"))
        assert specification(**{key: documented}) == specification(), key
        assert meaning, key


@pytest.mark.parametrize(("page", "base"), [("docs/own-payoff.md", Option), ("docs/own-model.md", Model)])
def test_every_key_of_own_code_is_defined(page, base):
    rows = [row for _, rows in pages.sections(pages.read(page)) for row in rows]
    defined = {key for row in rows for key in row[0].split(", ")}
    filled_in_by_pricecube = {"sha256"}
    assert set(class_named(base, "custom").defaults()) - defined == filled_in_by_pricecube
