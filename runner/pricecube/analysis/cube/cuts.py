"""Lines through a cube along which one number moves and the others are held."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import xarray as xr

from pricecube.analysis.cube.axes import middle, numbers_in, point_text


class Cut(NamedTuple):
    axis: str
    held: str
    cells: xr.Dataset


def key_cuts(cube: xr.Dataset, names: Sequence[str]) -> list[Cut]:
    """Each of the keys in turn, with the others at their middles."""
    cuts = []
    for axis in names:
        held = {name: middle(cube, name) for name in names if name != axis}
        cells = cube.isel(held)
        cuts.append(Cut(axis, point_text({name: cells[name].item() for name in held}), cells))
    return cuts


def element_cuts(cube: xr.Dataset, name: str) -> list[Cut]:
    """For an axis of lists that moves one element at a time, each element in turn. Else none."""
    lists = [numbers_in(str(label)) for label in cube[name].values]
    if len({len(numbers) for numbers in lists}) > 1 or not str(cube[name].values[0]).startswith("["):
        return []
    cuts, covered = [], set()
    for element in range(len(lists[0])):
        others = [
            point_text(
                {f"{name}_{index}": number for index, number in enumerate(numbers) if index != element}
            )
            for numbers in lists
        ]
        ((held, count),) = Counter(others).most_common(1)
        if count > 1:
            positions = [position for position, text in enumerate(others) if text == held]
            axis = f"{name}_{element}"
            cells = cube.isel({name: positions}).rename({name: axis})
            cuts.append(
                Cut(axis, held, cells.assign_coords({axis: [lists[at][element] for at in positions]}))
            )
            covered.update(positions)
    return cuts if len(covered) == len(lists) else []
