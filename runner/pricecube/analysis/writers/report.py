"""One HTML file, with nothing outside it, that presents a whole cube."""

import base64
import json
from collections.abc import Iterator, Sequence
from html import escape
from importlib import resources

import xarray as xr
from matplotlib.figure import Figure

from pricecube.analysis.cube.axes import is_ordered, sharing_notes, swept_axes
from pricecube.analysis.cube.cells import has_estimate, progress_text
from pricecube.analysis.cube.contracts import Contracts
from pricecube.analysis.figures.drawing import can_draw, default_kind, draw, image_bytes
from pricecube.analysis.figures.sheet import narrow_sheets
from pricecube.analysis.tables.catalogue import Catalogue
from pricecube.analysis.tables.contracts import contract_tables
from pricecube.analysis.tables.prices import axes_table, caveats
from pricecube.analysis.tables.table import Column, Table, text_column
from pricecube.analysis.wording import one_line, significant
from pricecube.analysis.writers.findings import findings
from pricecube.analysis.writers.output import FilePath, format_of, write_file
from pricecube_pricing.errors import InputError

_MOST_ROWS = 500
_MOST_UNFOLDED_ROWS = 12
_LONGEST_UNWRAPPED = 24
_LEADING_FINDINGS = 4
_NARROW_SCREEN = "(max-width: 40rem)"
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def write_report(catalogue: Catalogue, out: FilePath, selection: Sequence[str] = ()) -> None:
    format_of(out, ("html", "htm"))
    write_file(out, _html(catalogue, selection).encode(errors="replace"))


def _html(catalogue: Catalogue, selection: Sequence[str]) -> str:
    cube = catalogue.cube
    title = one_line(str(cube.attrs.get("experiment") or "pricecube report"))
    tables = [table for name in catalogue.telling_names() for table in catalogue.tables(name, _MOST_ROWS)]
    axes = axes_table(cube)
    main, *others = _telling_figures(cube)
    terms = [_table(table) for table in (*contract_tables(cube), axes)]
    sections = {
        "Findings": list(_lead(catalogue, _figure(cube, *main))),
        "Figures": [_figure(cube, kind, x) for kind, x in others],
        "Tables": [_table(table) for table in tables if table != axes],
        "Contracts": ['<div class="terms">', *terms, "</div>"],
        "Provenance": list(_provenance(cube)),
    }
    sections = {name: content for name, content in sections.items() if content}
    chosen = f", selected by {' '.join(selection)}" if selection else ""
    lines = [
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        _element("title", title),
        f"<style>\n{resources.files(__package__).joinpath('report.css').read_text('utf-8')}</style>",
        "</head>\n<body>",
        _element("h1", title),
        _element("p", str(cube.attrs.get("description", "")), "description"),
        _element("p", f"{progress_text(cube)}{chosen}. A number after ± is one standard error."),
        "<nav>",
        *(f'<a href="#{name.lower()}">{name}</a>' for name in sections),
        "</nav>",
    ]
    for name, content in sections.items():
        lines += [f'<h2 id="{name.lower()}">{name}</h2>', *content]
    return "\n".join([*lines, "</body>\n</html>\n"])


def _lead(catalogue: Catalogue, figure: str) -> Iterator[str]:
    sentences = [_element("li", sentence) for sentence in findings(catalogue)]
    leading, further = sentences[:_LEADING_FINDINGS], sentences[_LEADING_FINDINGS:]
    yield from ("<ul>", *leading, "</ul>")
    for note in (*caveats(catalogue.cube), *sharing_notes(catalogue.cube)):
        yield _element("p", note, "note")
    yield figure
    if further:
        yield _folded(f"Further findings ({len(further)})", ["<ul>", *further, "</ul>"])


def _folded(summary: str, content: Sequence[str]) -> str:
    return "\n".join(["<details>", _element("summary", summary), *content, "</details>"])


def _element(tag: str, text: str, style: str = "", marks: str = "") -> str:
    """The one place where text becomes HTML."""
    opening = f'{tag} class="{style}"' if style else tag
    return f"<{opening}>{escape(text)}{_element('sup', marks) if marks else ''}</{tag}>"


def _table(table: Table) -> str:
    def style(column: Column) -> str:
        return ("text long" if column.width > _LONGEST_UNWRAPPED else "text") if column.is_text else ""

    starts = table.group_starts()
    lines = [
        '<div class="scroll" tabindex="0"><table><thead><tr>',
        *(_element("th", column.heading, style(column)) for column in table.columns),
        "</tr></thead><tbody>",
    ]
    for row in range(table.length):
        cells = "".join(
            _element("td", column.entries[row].text, style(column), column.entries[row].marks)
            for column in table.columns
        )
        lines.append(('<tr class="group">' if row in starts else "<tr>") + f"{cells}</tr>")
    lines += ["</tbody></table></div>", *(_element("p", note, "note") for note in table.notes)]
    if table.length > _MOST_UNFOLDED_ROWS:
        return _folded(f"{table.title}: {table.length:,} rows", lines)
    return "\n".join(["<section>", _element("h3", table.title), *lines, "</section>"])


def _telling_figures(cube: xr.Dataset) -> list[tuple[str, str | None]]:
    """The kinds of figure that have something to show, each with its horizontal axis, the main one first."""
    if not has_estimate(cube).any():
        return [("paths", None)]
    figures: list[tuple[str, str | None]] = []
    numeric = [name for name in swept_axes(cube) if is_ordered(cube, name) and cube.sizes[name] > 2]
    if cube.sizes["paths"] > 1:
        figures += [("convergence", None), ("error", None)]
    if len(numeric) == 2:
        figures += [*(("sensitivity", name) for name in numeric), ("heatmap", None)]
    elif numeric or cube.sizes["paths"] == 1:
        figures.append(("sensitivity", None))
    special = ("levels", "level_paths", "greeks", "ladder", "bounds", "boundary", "waiting")
    figures += [(kind, None) for kind in special if can_draw(cube, kind)]
    # Curves show errors, quotes and exact values, which a heat map cannot.
    main = default_kind(cube).replace("heatmap", "sensitivity")
    return sorted([*figures, ("paths", None)], key=lambda figure: figure[0] != main)


def _figure(cube: xr.Dataset, kind: str, x: str | None) -> str:
    """Drawn twice: shrunk to a phone's width, panels side by side could not be read."""
    if kind in ("paths", "waiting") and Contracts(cube).has_own_model:
        reason = f"it would run your model's code, which a report never does. Use plot --kind {kind}"
        return _element("p", f"No {kind} figure: {reason}", "note")
    try:
        figure = draw(cube, kind, x)
    except InputError as error:
        return _element("p", f"No {kind} figure: {error}", "note")
    image = f'<img alt="{escape(one_line(figure.get_suptitle()))}" src="{_address(figure)}">'
    with narrow_sheets():
        narrow = _address(draw(cube, kind, x))
    return f'<picture><source media="{_NARROW_SCREEN}" srcset="{narrow}">{image}</picture>'


def _address(figure: Figure) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(image_bytes(figure, 'svg')).decode()}"


def _provenance(cube: xr.Dataset) -> Iterator[str]:
    attributes = cube.attrs
    facts = {
        "CPU seconds": significant(cube["cpu_seconds"].sum().item()),
        "format version": attributes.get("format_version", "unknown"),
        "numerics version": attributes.get("numerics_version", "unknown"),
        **json.loads(attributes.get("library_versions", "{}")),
    }
    yield _element("h3", "To reproduce the cube")
    yield _element(
        "pre", "\n".join(json.loads(attributes.get("commands", "[]"))) or "No command is recorded."
    )
    values = text_column("value", map(str, facts.values()))
    yield _table(Table("Cost and versions", [text_column("item", facts)], [values]))
    configuration = json.loads(attributes.get("configuration", "{}"))
    text = json.dumps(configuration, indent=2, ensure_ascii=False)
    yield _folded("The resolved configuration", [_element("pre", text)])
