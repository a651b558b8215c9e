"""Tables as LaTeX, to be included in a document that loads booktabs and longtable."""

from collections.abc import Iterable, Iterator

from pricecube.analysis.tables.table import Entry, Table
from pricecube.analysis.wording import MISSING

# What fits the text of an article at the footnote size.
_WIDTH = 88
_ESCAPES = str.maketrans(
    {
        **{character: f"\\{character}" for character in "&%$#_{}"},
        # After the end of a row, a bracket or a star would be read as its argument.
        **{character: f"{{{character}}}" for character in "[]*"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        "±": r"$\pm$",
    }
)


def latex_text(tables: Iterable[Table]) -> str:
    lines = [r"% Needs \usepackage{booktabs,longtable}"]
    for table in tables:
        lines += [
            "",
            r"\begingroup\footnotesize\setlength{\tabcolsep}{4pt}",
            *_table_lines(table),
            r"\endgroup",
        ]
    return "\n".join(lines) + "\n"


def _escaped(text: str) -> str:
    return text.translate(_ESCAPES)


def _entry(entry: Entry, is_text: bool) -> str:
    text = "--" if entry.text == MISSING else _escaped(entry.text)
    if not is_text and entry.text.startswith("-") and entry.text != MISSING:
        text = f"$-${text[1:]}"
    return text + (rf"\textsuperscript{{{_escaped(entry.marks)}}}" if entry.marks else "")


def _table_lines(table: Table) -> Iterator[str]:
    for position, (heading, part) in enumerate(table.fitted(_WIDTH)):
        columns = part.columns
        if position:
            # Every longtable takes a number, captioned or not.
            yield r"\addtocounter{table}{-1}"
        yield rf"\begin{{longtable}}{{{''.join('l' if column.is_text else 'r' for column in columns)}}}"
        names = [
            r"\toprule",
            " & ".join(_escaped(column.heading) for column in columns) + r" \\",
            r"\midrule",
        ]
        if position == 0:
            yield rf"\caption{{{_escaped(table.title)}}} \\"
        if heading:
            yield rf"\multicolumn{{{len(columns)}}}{{l}}{{{_escaped(heading)}}} \\"
        yield from (*names, r"\endfirsthead", *names, r"\endhead")
        starts = part.group_starts()
        for row in range(part.length):
            if row in starts:
                yield r"\addlinespace"
            yield " & ".join(_entry(column.entries[row], column.is_text) for column in columns) + r" \\"
        yield from (r"\bottomrule", r"\end{longtable}")
    for note in table.notes:
        yield rf"\noindent {_escaped(note)}\par"
