"""The tables of a cube by name, as DataFrames or as finished text."""

import math
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from pricecube.analysis.cube.axes import QUOTE
from pricecube.analysis.cube.cells import cell_rows, has_sensitivities, has_values
from pricecube.analysis.measures.accuracy import Accuracy
from pricecube.analysis.measures.comparison import estimator_rows, has_rivals, quote_rows
from pricecube.analysis.measures.convergence import convergence_rows, order_rows
from pricecube.analysis.measures.costs import time_rows
from pricecube.analysis.measures.levels import (
    has_level_paths,
    has_study,
    level_path_rows,
    level_rows,
    step_order_rows,
)
from pricecube.analysis.measures.reference import without_annotations
from pricecube.analysis.names import TABLE_NAMES
from pricecube.analysis.tables.boundary import boundary_rows, boundary_table
from pricecube.analysis.tables.comparison import estimators_table, quotes_table
from pricecube.analysis.tables.convergence import errors_table, orders_tables
from pricecube.analysis.tables.levels import level_paths_table, levels_table, step_orders_table
from pricecube.analysis.tables.prices import price_tables
from pricecube.analysis.tables.sensitivities import sensitivities_table, sensitivity_rows
from pricecube.analysis.tables.table import Table
from pricecube.analysis.tables.times import times_table
from pricecube.analysis.wording import one_line
from pricecube_pricing.errors import InputError, choices_hint


@dataclass(frozen=True)
class Catalogue:
    cube: xr.Dataset
    tolerance: Accuracy
    target: Accuracy

    @classmethod
    def of(cls, cube: xr.Dataset, tolerance: float | str, target: float | str) -> "Catalogue":
        return cls(cube, Accuracy.parse("tolerance", tolerance), Accuracy.parse("target", target))

    def telling_names(self) -> list[str]:
        """The tables that have something to say about this cube."""
        sizes = self.cube.sizes
        tells = {
            "prices": True,
            "sensitivities": has_sensitivities(self.cube),
            "convergence": sizes["paths"] > 1 or sizes.get("replicate", 1) > 1,
            "orders": sizes["paths"] > 1,
            "levels": has_study(self.cube),
            "step_orders": has_study(self.cube),
            "level_paths": has_level_paths(self.cube),
            "estimators": has_rivals(self.cube),
            "quotes": has_values(self.cube, QUOTE),
            "boundary": has_values(self.cube, "exercise_boundary"),
            "times": (sizes["paths"] > 1 or has_rivals(self.cube)) and bool(self.cube["solo_seconds"].any()),
        }
        return [name for name in TABLE_NAMES if tells[name]]

    def frame(self, name: str) -> pd.DataFrame:
        return {
            "prices": lambda: cell_rows(without_annotations(self.cube)),
            "sensitivities": lambda: sensitivity_rows(self.cube),
            "convergence": lambda: convergence_rows(self.cube),
            "orders": lambda: order_rows(self.cube, self.tolerance, self.target),
            "levels": lambda: level_rows(self.cube),
            "step_orders": lambda: step_order_rows(self.cube),
            "level_paths": lambda: level_path_rows(self.cube),
            "estimators": lambda: estimator_rows(self.cube),
            "quotes": lambda: quote_rows(self.cube),
            "boundary": lambda: boundary_rows(self.cube),
            "times": lambda: time_rows(self.cube),
        }[_known(name)]()

    def tables(self, name: str, most_rows: float = math.inf) -> list[Table]:
        return {
            "prices": lambda: price_tables(without_annotations(self.cube), most_rows),
            "sensitivities": lambda: [sensitivities_table(without_annotations(self.cube), most_rows)],
            "convergence": lambda: [errors_table(self.cube, most_rows)],
            "orders": lambda: orders_tables(self.cube, self.tolerance, self.target, most_rows),
            "levels": lambda: [levels_table(self.cube, most_rows)],
            "step_orders": lambda: [step_orders_table(self.cube, most_rows)],
            "level_paths": lambda: [level_paths_table(self.cube, most_rows)],
            "estimators": lambda: [estimators_table(self.cube, most_rows)],
            "quotes": lambda: [quotes_table(self.cube, most_rows)],
            "boundary": lambda: [boundary_table(self.cube, most_rows)],
            "times": lambda: [times_table(self.cube, most_rows)],
        }[_known(name)]()


def _known(name: str) -> str:
    if name not in TABLE_NAMES:
        raise InputError(f"table={one_line(name)}: no such table; {choices_hint(name, TABLE_NAMES)}")
    return name
