"""`cube.pricecube`: the analysis commands from Python.

`pricecube.open` imports this module, so each method imports what it needs only when it is called.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from pricecube.analysis.cube.axes import with_all_axes
from pricecube.analysis.measures.accuracy import DEFAULT_TARGET, DEFAULT_TOLERANCE
from pricecube.analysis.writers.output import FilePath

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pricecube.analysis.tables.catalogue import Catalogue


@xr.register_dataset_accessor("pricecube")  # type: ignore[no-untyped-call]
class Analysis:
    """Tables, figures and files from a cube, or from any part of one chosen with `sel` or `isel`."""

    def __init__(self, cube: xr.Dataset) -> None:
        self._dataset = cube

    def _catalogue(self, tolerance: float | str, target: float | str) -> "Catalogue":
        from pricecube.analysis.tables.catalogue import Catalogue

        return Catalogue.of(with_all_axes(self._dataset), tolerance, target)

    def show(self) -> None:
        """Print what `pricecube show` prints."""
        from pricecube.analysis.writers.terminal import print_cube

        print_cube(self._dataset)

    def table(
        self,
        name: str = "prices",
        *,
        tolerance: float | str = DEFAULT_TOLERANCE,
        target: float | str = DEFAULT_TARGET,
    ) -> pd.DataFrame:
        """A tidy, unrounded table.

        `name` is prices, sensitivities, convergence, orders, levels, step_orders, level_paths, estimators,
        quotes, boundary or times.
        `tolerance` and `target` are for `orders`: amounts, or percentages such as "0.1%".
        """
        return self._catalogue(tolerance, target).frame(name)

    def plot(self, kind: str | None = None, *, x: str | None = None) -> "Figure":
        """A figure.

        Its kinds: convergence, error, sensitivity, heatmap, greeks, ladder, smile, levels, level_paths,
        boundary, waiting, bounds, paths.
        """
        from pricecube.analysis.figures.drawing import draw

        return draw(with_all_axes(self._dataset), kind, x)

    def report(
        self,
        out: FilePath,
        *,
        tolerance: float | str = DEFAULT_TOLERANCE,
        target: float | str = DEFAULT_TARGET,
    ) -> None:
        """Write the HTML report."""
        from pricecube.analysis.writers.report import write_report

        write_report(self._catalogue(tolerance, target), out)

    def export(
        self,
        out: FilePath,
        table: str | None = None,
        *,
        tolerance: float | str = DEFAULT_TOLERANCE,
        target: float | str = DEFAULT_TARGET,
    ) -> None:
        """Write a .csv, .parquet, .xlsx, .nc or .tex file."""
        from pricecube.analysis.writers.export import export

        export(self._catalogue(tolerance, target), out, table)

    def total(self, weights: "xr.DataArray | pd.Series[float] | str" = "quantity") -> xr.Dataset:
        """Weighted sums of the prices, Greeks and sensitivities, with errors that allow for shared paths.

        The sum runs over the dimensions of `weights`, which may also name a coordinate. Labels that it
        lacks weigh nothing. Where the cube cannot tell an error, `stderr_is_bound` is true.
        """
        from pricecube.analysis.measures.total import total

        return total(self._dataset, weights)

    def smile(self) -> xr.Dataset:
        """Each European cell's `implied_volatility` and its `_stderr`, or NaN and a `reason`."""
        from pricecube.analysis.measures.smile import smile

        return smile(self._dataset)

    def hedge(
        self, quantity: float = 1, *, drift: float | None = None, prices: Sequence[float] | None = None
    ) -> pd.DataFrame:
        """A holder's revenue with and without the option: a row for each scenario and each statistic."""
        from pricecube.analysis.measures.hedge import Hedge

        return Hedge(quantity, drift, prices).rows(with_all_axes(self._dataset))
