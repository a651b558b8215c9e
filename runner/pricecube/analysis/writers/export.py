"""Writes a cube, or a table of it, as CSV, Parquet, a workbook, NetCDF or LaTeX."""

import numpy as np
import pandas as pd
import xarray as xr

from pricecube.analysis.cube.cells import has_estimate
from pricecube.analysis.measures.reference import without_annotations
from pricecube.analysis.tables.catalogue import Catalogue
from pricecube.analysis.writers.latex import latex_text
from pricecube.analysis.writers.output import FilePath, format_of, write_file
from pricecube_pricing.errors import InputError

FORMATS = ("csv", "parquet", "xlsx", "nc", "tex")
_FORMULA_STARTS = ("=", "+", "-", "@")


def export(catalogue: Catalogue, out: FilePath, table: str | None = None) -> None:
    ending = format_of(out, FORMATS)
    if ending == "nc":
        if table not in (None, "prices"):
            raise InputError(f"--table {table}: a .nc file holds the cube itself. Use .csv, .parquet or .tex")
        content = _netcdf_bytes(without_annotations(catalogue.cube))
    elif ending == "tex":
        names = [table] if table else catalogue.telling_names()
        content = latex_text(part for name in names for part in catalogue.tables(name)).encode()
    else:
        content = frame_bytes(catalogue.frame(table or "prices"), ending, table or "prices")
    write_file(out, content)


def frame_bytes(frame: pd.DataFrame, ending: str, title: str = "table") -> bytes:
    if ending == "xlsx":
        from pricecube.analysis.writers.workbook import workbook_bytes  # openpyxl is slow to import

        return workbook_bytes(frame, title)
    if ending == "parquet":
        return bytes(frame.to_parquet(index=False))
    safe = frame.rename(columns=_inert)
    for name in safe.select_dtypes(exclude=["number", "bool", "boolean"]):
        safe[name] = safe[name].map(_inert)
    # With these line ends the writer quotes a lone carriage return too, which would otherwise start a row.
    return str(safe.to_csv(index=False, lineterminator="\r\n")).encode()


def _inert(value: object) -> object:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if isinstance(value, str) and (value.lstrip().startswith(_FORMULA_STARTS) or value[:1] in ("\t", "\r")):
        return f"'{value}"
    return value


def _netcdf_bytes(cube: xr.Dataset) -> bytes:
    # Zarr's codecs and chunks mean nothing to NetCDF.
    cube = cube.drop_encoding()
    for name in ("cpu_seconds", "solo_seconds"):
        cube[name] = cube[name].where(has_estimate(cube))
    flags = cube["status"].attrs
    if "flag_values" in flags:
        cube["status"] = cube["status"].assign_attrs(
            flag_values=np.array(flags["flag_values"], cube["status"].dtype)
        )
    return bytes(cube.to_netcdf(engine="h5netcdf"))
