"""The table of times: set-up, a further path, and each count of paths."""

import math

import xarray as xr

from pricecube.analysis.cube.axes import dimensions, fixed_text, label_text
from pricecube.analysis.cube.cells import records
from pricecube.analysis.measures.costs import time_rows
from pricecube.analysis.tables.table import (
    STATUS_WORDS,
    Column,
    Entry,
    Footnotes,
    Row,
    Table,
    column,
    key_columns,
    titled,
)
from pricecube.analysis.wording import duration

_MOST_COUNTS = 3
TOO_SHORT = (
    "The cube is too short to tell the cost of a further path from set-up, so this is rough. Add a larger "
    "count of paths with `pricecube resume`."
)


def times_table(cube: xr.Dataset, most_rows: float) -> Table:
    footnotes, frame, step = Footnotes(), time_rows(cube), cube.sizes["paths"]
    # `paths` is the innermost axis, so each job is a run of rows.
    jobs = footnotes.first_rows(frame.iloc[::step], most_rows)
    costs = [
        Entry(
            duration(job["path_seconds"]),
            "" if job["cost_reliable"] or math.isnan(job["path_seconds"]) else footnotes.mark(TOO_SHORT),
        )
        for job in jobs
    ]
    values = [column("set-up", jobs, duration, "setup_seconds"), Column("further path", costs)]
    for position in cube["paths"].values.argsort()[-_MOST_COUNTS:]:
        cells = records(frame.iloc[position::step].head(len(jobs)))
        heading = f"{label_text('paths', cube['paths'].values[position])} paths"
        values.append(Column(heading, [_whole_time(cell, footnotes) for cell in cells]))
    meaning = (
        "CPU time on one core, if the cell were priced alone. Set-up is what comes before the first path: "
        "pilot runs, and fitting an exercise policy. Times vary between runs."
    )
    keys = key_columns(cube, [name for name in dimensions(cube) if name not in ("paths", "replicate")], jobs)
    return Table(titled("Times", fixed_text(cube)), keys, values, [*footnotes.lines(), meaning])


def _whole_time(cell: Row, footnotes: Footnotes) -> Entry:
    if cell["status"] in STATUS_WORDS:
        return Entry(STATUS_WORDS[cell["status"]])
    is_short = cell["paths_done"] < cell["paths"]
    marks = footnotes.mark("For fewer paths: unfinished, or stopped by a tolerance.") if is_short else ""
    return Entry(duration(cell["solo_seconds"]), marks)
