"""`cube.pricecube`: the analysis commands from Python."""

import pandas as pd
import xarray as xr

from pricecube.analysis.axes import with_all_axes
from pricecube.analysis.cells import cell_rows


@xr.register_dataset_accessor("pricecube")  # type: ignore[no-untyped-call]
class Analysis:
    def __init__(self, cube: xr.Dataset) -> None:
        self._dataset = cube

    def table(self) -> pd.DataFrame:
        return cell_rows(with_all_axes(self._dataset))
