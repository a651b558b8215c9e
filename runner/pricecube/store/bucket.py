"""A store at an fsspec URL, such as s3://bucket/cube.zarr. Credentials come from the environment."""

import contextlib
import re
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import fsspec

from pricecube.store.files import Files, StoreError
from pricecube.store.lease import Lease
from pricecube_pricing.errors import InputError

_REQUESTS_AT_ONCE = 16


class Bucket(Files):
    def __init__(self, url: str, location: str) -> None:
        self.location, self._url = location, url
        self._lease: Lease | None = None
        is_s3 = url.startswith(("s3://", "s3a://"))
        if is_s3 and url != location:
            raise InputError(f"{location}: give credentials in the AWS environment variables, not in the URL")
        with self._failing_as(InputError, "opened"):
            try:
                self._system, root = fsspec.url_to_fs(url, use_listings_cache=False, skip_instance_cache=True)
            except ImportError as error:
                raise ImportError("install pricecube[s3]" if is_s3 else error) from None
        self._root, self._is_s3 = root.rstrip("/"), is_s3

    @contextlib.contextmanager
    def _failing_as(self, kind: type[Exception], verb: str) -> Iterator[None]:
        """Each file system has errors of its own, and they may quote the URL."""
        try:
            yield
        except (InputError, StoreError):
            raise
        except Exception as error:
            cause = str(error) or type(error).__name__
            for secret in set(re.split("[:/@?&=]", self._url)) - set(re.split("[:/]", self.location)) - {""}:
                cause = cause.replace(secret, "***")
            raise kind(f"{self.location}: cannot be {verb} ({cause})") from None

    def _path(self, name: str) -> str:
        return f"{self._root}/{self._checked(name)}"

    def _get(self, name: str) -> bytes | None:
        try:
            return bytes(self._system.cat_file(self._path(name)))
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
            return None

    def _put(self, name: str, data: bytes, **conditions: Any) -> Any:
        path = self._path(name)
        if not self._is_s3:  # where this could create a bucket
            self._system.makedirs(path.rpartition("/")[0], exist_ok=True)
        return self._system.pipe_file(path, data, **conditions)

    def _pool(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(_REQUESTS_AT_ONCE if self._system.async_impl else 1)

    def read_all(self, names: Iterable[str]) -> dict[str, bytes]:
        names = list(names)
        with self._failing_as(InputError, "read"), self._pool() as pool:
            contents = zip(names, pool.map(self._get, names), strict=True)
            return {name: data for name, data in contents if data is not None}

    def write(self, *batches: Mapping[str, bytes], durable: bool = False) -> None:
        with self._failing_as(StoreError, "written"), self._pool() as pool:
            for batch in batches:
                self._confirm_lease()
                list(pool.map(self._put, batch, batch.values()))

    def _delete(self, name: str) -> None:
        with contextlib.suppress(FileNotFoundError):
            self._system.rm(self._path(name), recursive=True)

    def remove(self, names: Iterable[str]) -> None:
        with self._failing_as(StoreError, "written"), self._pool() as pool:
            self._confirm_lease()
            list(pool.map(self._delete, names))

    def names(self, folder: str = "") -> list[str]:
        path = self._path(folder) if folder else self._root
        with self._failing_as(InputError, "read"):
            try:
                listed = [entry.rstrip("/") for entry in self._system.ls(path, detail=False)]
            except (FileNotFoundError, NotADirectoryError):
                return []
        return sorted({entry.rpartition("/")[2] for entry in listed if entry != path})

    def is_file(self) -> bool:
        return bool(self._system.isfile(self._root))

    def _swap(self, name: str, expected: bytes | None, data: bytes) -> bool:
        """Write if the file holds what is expected. Only S3 makes the two steps one."""
        conditions = {"mode": "create"} if self._is_s3 else {}
        try:
            if self._is_s3 and expected is not None:
                conditions = {"IfMatch": self._system.info(self._path(name), refresh=True)["ETag"]}
        except FileNotFoundError:
            return False
        if self._get(name) != expected:
            return False
        try:
            self._put(name, data, **conditions)
        except OSError:
            if self._get(name) == expected:
                raise
        return self._get(name) == data

    def _lease_on(self, name: str) -> Lease:
        return Lease(lambda: self._get(name), lambda expected, data: self._swap(name, expected, data))

    def _confirm_lease(self) -> None:
        if self._lease and not self._lease.is_ours():
            raise StoreError(f"{self.location}: another run took this cube over while this one was silent")

    @contextlib.contextmanager
    def lock(self, name: str) -> Iterator[None]:
        lease = self._lease_on(name)
        with self._failing_as(InputError, "written"):
            if not lease.take():
                raise self.busy()
        self._lease = lease
        try:
            with lease.renewed():
                yield
        finally:
            with contextlib.suppress(StoreError):
                self.remove([name])
            self._lease = None

    def is_locked(self, name: str) -> bool:
        with self._failing_as(InputError, "read"):
            return self._lease_on(name).seems_held()
