"""Files whose writer may hold a lease, and then confirms it before every change."""

import abc
import contextlib
from collections.abc import Iterator

from pricecube.store.files import Files, StoreError
from pricecube.store.lease import Lease
from pricecube.store.patience import Patience


class LeasedFiles(Files):
    """The abstract methods here make one attempt each, and raise the file system's own errors."""

    _swaps_atomically = False

    def __init__(self, location: str, patience: Patience) -> None:
        self.location, self._patience = location, patience
        self._lease: Lease | None = None

    @abc.abstractmethod
    def _get(self, name: str) -> bytes | None: ...

    @abc.abstractmethod
    def _swap(self, name: str, expected: bytes | None, data: bytes) -> bool:
        """Write if the file holds what is expected."""

    @abc.abstractmethod
    def _delete(self, name: str) -> None: ...

    def _lease_on(self, name: str) -> Lease:
        return Lease(
            lambda: self._get(name),
            lambda expected, data: self._swap(name, expected, data),
            lambda: self._swaps_atomically,
        )

    def _confirm_lease(self) -> None:
        if self._lease and not self._lease.is_ours():
            raise StoreError(f"{self.location}: another run took this cube over while this one was silent")

    @contextlib.contextmanager
    def _leased(self, name: str) -> Iterator[None]:
        def give_back() -> None:
            self._confirm_lease()
            self._delete(name)

        lease = self._lease_on(name)
        with self._patience.locking():
            if not lease.take(self._patience.retried):
                raise self.busy()
        self._lease = lease
        try:
            with lease.renewed():
                yield
        finally:
            with contextlib.suppress(Exception):  # then it lapses
                self._patience.retried(give_back, briefly=True)
            self._lease = None

    def _seems_leased(self, name: str) -> bool:
        return self._patience.retried(self._lease_on(name).seems_held)
