"""Leaves saved work in its records, as it grows with counts x jobs x moments.

A total never changes once it is merged, so any later record of the same bundle gives the same row.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator, Mapping, MutableMapping, Sequence

from pricecube.store import records
from pricecube.store.bundle import Bundle
from pricecube.store.files import Files, StoreError
from pricecube_pricing.engine.ledger import Ledger
from pricecube_pricing.engine.simulation import span_start
from pricecube_pricing.simd.arrays import Array

_HELD_BYTES = 2**25  # a journal of this size is never read twice
_BYTES_A_JOB = 200  # of a ledger, beside its totals


def _detached(rows: Mapping[int, Array]) -> dict[int, Array]:
    """A view of a record's bytes is read-only, and keeps them all alive."""
    return {end: row if row.flags.writeable else row.copy() for end, row in rows.items()}


class _Totals(MutableMapping[int, Array]):
    """A row that is None is fetched whenever it is asked for."""

    def __init__(self, rows: dict[int, Array | None], fetch: Callable[[int], Array]) -> None:
        self._rows, self._fetch = rows, fetch

    def __getitem__(self, end: int) -> Array:
        row = self._rows[end]
        return self._fetch(end) if row is None else row

    def __setitem__(self, end: int, row: Array) -> None:
        self._rows[end] = row

    def __delitem__(self, end: int) -> None:
        del self._rows[end]

    def __contains__(self, end: object) -> bool:
        return end in self._rows

    def __iter__(self) -> Iterator[int]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)


class Shelf:
    """Beyond a fixed allowance, it holds only the ledgers in use, and the totals last asked for."""

    def __init__(self, files: Files, paths: Sequence[int]) -> None:
        self._files, self._paths = files, paths
        self._held: dict[str, int] = {}  # bytes, by record
        self._held_bytes = 0
        self._open: tuple[str, int, Mapping[int, Array]] = ("", 0, {})

    def put(self, bundle: Bundle, path: str, numerics: int) -> None:
        """The record at `path`, of these numerics, has all the bundle's totals."""
        if path == self._open[0]:
            self._open = ("", 0, {})
        if (ledger := bundle.ledger) is None:
            return
        ledger.waiting = _detached(ledger.waiting)
        self._held_bytes -= self._held.pop(path, 0)
        size = 8 * ledger.layout.size * len(ledger.totals) + _BYTES_A_JOB * len(bundle.keys)
        if isinstance(ledger.totals, dict) and self._held_bytes + size <= _HELD_BYTES:
            self._held[path] = size
            self._held_bytes += size
            ledger.totals = _detached(ledger.totals)
            return
        # A writer drops the others as it goes on, and the furthest tells the cost of what is left.
        lasting = {*self._paths, *(span_start(count, bundle.span) for count in self._paths)}
        if not ledger.finished(self._paths).all():
            lasting.discard(bundle.paths_merged)
        rows = {end: None if end in lasting else ledger.totals[end].copy() for end in ledger.totals}
        ledger.totals = _Totals(rows, functools.partial(self._fetch, path, numerics, ledger.layout.size))
        bundle.want(self._paths, bundle.most_paths)
        bundle.shelve(functools.partial(self._load, path, numerics))

    def _changed(self, path: str) -> StoreError:
        return StoreError(f"{self._files.location}: {path} changed while it was in use; try again")

    def _load(self, path: str, numerics: int) -> Ledger:
        fields, arrays = records.decode(self._files.read(path)) or ({}, {})
        with contextlib.suppress(*records.MALFORMED):
            if fields["numerics_version"] == numerics and (
                ledger := Bundle.from_record(fields, arrays).ledger
            ):
                return ledger
        raise self._changed(path)

    def _fetch(self, path: str, numerics: int, size: int, end: int) -> Array:
        try:
            if self._open[0] != path:
                self._open = ("", 0, {})
                fields, arrays = records.decode(self._files.read(path), copy=False) or ({}, {})
                rows = dict(zip(fields["totals"], arrays["totals"].reshape(-1, size), strict=True))
                self._open = path, fields["numerics_version"], rows
            if self._open[1] == numerics:
                return self._open[2][end].copy()
        except records.MALFORMED:
            pass
        raise self._changed(path)
