"""Catches what a user's function gets wrong in silence, by calling it on invented paths."""

import contextlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pricecube_pricing import user_code
from pricecube_pricing.errors import UserCodeError
from pricecube_pricing.random.normals import TILE, fill_normals
from pricecube_pricing.random.philox import Purpose, Stream
from pricecube_pricing.simd.arrays import Array, aligned
from pricecube_pricing.tracing.calls import draws_numbers

Arrays: TypeAlias = Mapping[str, Array]  # the last axis of each is the path
Evaluate: TypeAlias = Callable[[Arrays], Array]

_PARTS, _NARROWINGS = 8, 12
_STEEP_FROM, _STEEPEST = (
    3,
    32,
)  # on that narrowing, a slope of this many times the widest range of a whole way


class Roughness(NamedTuple):
    jumps: bool = False
    is_steep: bool = False  # somewhere so narrow that a sample may have no path there


def invented_normals(*shape: int) -> Array:
    """[..., path], the same every time."""
    normals = aligned(1, int(np.prod(shape)), TILE)
    fill_normals(normals, Stream(0, 0, Purpose.PROBING), 0)
    return normals.reshape(*shape, TILE)


def agree(first: Array, second: Array) -> bool:
    size = np.abs(first[np.isfinite(first)]).max(initial=0.0)
    return first.shape == second.shape and bool(
        np.allclose(first, second, 1e-9, 1e-10 * size, equal_nan=True)
    )


def copied(arrays: Arrays) -> Arrays:
    return {name: array.copy() for name, array in arrays.items()}


def examine(
    function: Callable[..., Any], evaluate: Evaluate, arrays: Arrays, obstacle: str = ""
) -> list[str]:
    """Fails a function that mixes paths. Warns of one that does not repeat, or that could not be traced."""
    place, half = user_code.place_of(function), TILE // 2
    try:
        alone, again = evaluate(copied(arrays)), evaluate(copied(arrays))
    except UserCodeError:
        return []  # if real paths do this too, they will say so
    if draws_numbers(function) or not agree(alone, again):
        return [
            f"{place}: it draws its own random numbers or keeps a state, so its results do not repeat, "
            "and its Greeks are noise. Take randomness only from what it is given"
        ]
    for scale in (0.3, 3.0):
        others = {
            name: np.concatenate([scale * own[..., :half], own[..., half - 1 :: -1]], -1)
            for name, own in arrays.items()
        }
        try:
            beside_others = evaluate(others)[..., : half - 1 : -1]
        except UserCodeError:
            continue
        if not agree(alone[..., :half], beside_others):
            raise UserCodeError(
                f"{place}: its result for one path depends on the others. The last axis is the path, so give "
                "each mean, max or sum an axis, as in prices.mean(axis=0)"
            )
    if obstacle and "\n" not in obstacle:
        obstacle = f"{place}\n{obstacle}"
    return [f"{obstacle}\nSo it runs as NumPy and not as a kernel, which is slower"] if obstacle else []


def roughness(evaluate: Evaluate, arrays: Arrays) -> Roughness:
    """Go from each path to the next, and close in on the part of the way that is least like the rest."""
    shares, paths = np.linspace(0.0, 1.0, _PARTS + 1)[:, None], np.arange(TILE)
    starts, width, largest = np.zeros(TILE), 1.0, list[float]()
    with contextlib.suppress(UserCodeError):
        for _ in range(_NARROWINGS):
            way = starts + width * shares
            between = {
                name: (own[..., None, :] * (1 - way) + np.roll(own, 1, -1)[..., None, :] * way).reshape(
                    *own.shape[:-1], -1
                )
                for name, own in arrays.items()
            }
            values = np.nan_to_num(evaluate(between)).sum(axis=0).reshape(-1, TILE)
            rises = np.diff(values, axis=0)
            oddest = np.abs(rises - np.median(rises, axis=0)).argmax(axis=0)
            if not largest:
                size, widest = np.abs(values).mean(), np.ptp(values, axis=0).max()
            starts, width = way[oddest, paths], width / _PARTS
            largest.append(np.abs(rises).max())
        slope = largest[_STEEP_FROM - 1] * _PARTS**_STEEP_FROM
        # A continuous rise shrinks with the way, until it is rounding.
        jumps = largest[-1] > max(1e-10 * size, largest[-3] / 2)
        return Roughness(bool(jumps), bool(slope > _STEEPEST * widest + 1e-9 * size))
    return Roughness()
