"""A store at an fsspec URL, such as s3://bucket/cube.zarr. Credentials come from the environment.

Only those calls of fsspec are used that take a path as it is. `rm`, `cat` and others expand it as a glob.
"""

import contextlib
import re
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import fsspec

from pricecube.store.files import S3_SCHEMES
from pricecube.store.leased_files import LeasedFiles
from pricecube.store.patience import Patience, Result, has_passing_errno
from pricecube_pricing.errors import InputError

PATIENCE_SECONDS = 120.0
FIRST_CONTACT_SECONDS = 15.0  # a server that has never answered is more likely mistyped than down
_REQUESTS_AT_ONCE = 16
_ABSENT = (FileNotFoundError, IsADirectoryError, NotADirectoryError)
# By name, as the libraries that define them may not be installed.
_NETWORK_ERRORS = {
    *("ConnectionError", "TimeoutError"),
    *("HTTPClientError", "IncompleteReadError", "ResponseParserError"),  # botocore
    *("ClientConnectionError", "ClientPayloadError"),  # aiohttp
}
_PASSING_CODES = {"RequestTimeout", "ConditionalRequestConflict", "OperationAborted"}
_NOT_IMPLEMENTED = 501
_CONDITION_REFUSED = (400, 412, _NOT_IMPLEMENTED)


def _answer(error: BaseException) -> tuple[int, str]:
    """The HTTP status and S3's code behind an error of s3fs, or 0 if there was no answer."""
    response = getattr(error.__cause__ or error, "response", None)
    if not isinstance(response, dict):
        return 0, ""
    return response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0), response.get("Error", {}).get(
        "Code"
    )


def _may_pass(error: Exception) -> bool:
    status, code = _answer(error)
    if status:
        return (
            (status >= 500 and status != _NOT_IMPLEMENTED) or status in (408, 429) or code in _PASSING_CODES
        )
    return has_passing_errno(error) or any(kind.__name__ in _NETWORK_ERRORS for kind in type(error).__mro__)


class Bucket(LeasedFiles):
    def __init__(self, url: str, location: str) -> None:
        super().__init__(location, Patience(location, FIRST_CONTACT_SECONDS, _may_pass, self._describe))
        self._url, self._is_s3 = url, url.startswith(S3_SCHEMES)
        if self._is_s3 and url != location:
            raise InputError(f"{location}: give credentials in the AWS environment variables, not in the URL")
        try:
            self._system, root = fsspec.url_to_fs(url, use_listings_cache=False, skip_instance_cache=True)
        except Exception as error:
            is_missing = self._is_s3 and isinstance(error, ImportError)
            cause = "install pricecube[s3]" if is_missing else self._describe(error)
            raise InputError(f"{location}: cannot be opened ({cause})") from None
        self._root = root.rstrip("/")
        self._swaps_atomically, self._quotes_etags = self._is_s3, True
        if self._is_s3:
            # The libraries' own retries could send a write long after the lease was last confirmed.
            self._system.retries = 1
            self._system.config_kwargs = self._system.config_kwargs | {"retries": {"total_max_attempts": 1}}
            self._system.max_concurrency = 1  # a file read in parts could be replaced between them

    def _describe(self, error: Exception) -> str:
        """Each file system has errors of its own, and they may quote the URL."""
        cause = str(error) or type(error).__name__
        for secret in set(re.split("[:/@?&=]", self._url)) - set(re.split("[:/@?&=]", self.location)) - {""}:
            cause = cause.replace(secret, "***")
        return cause

    def _path(self, name: str) -> str:
        return f"{self._root}/{self._checked(name)}"

    def _each(self, attempt: Callable[[str], Result], names: Iterable[str]) -> list[Result]:
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE if self._system.async_impl else 1) as pool:
            results = list(pool.map(lambda name: self._patience.retried(attempt, name), names))
        if results:
            self._patience.seconds = PATIENCE_SECONDS
        return results

    def _get(self, name: str) -> bytes | None:
        try:
            return bytes(self._system.cat_file(self._path(name)))
        except _ABSENT:
            return None

    def _put(self, name: str, data: bytes, **conditions: Any) -> None:
        path = self._path(name)
        if not self._is_s3:  # where this could create a bucket
            self._system.makedirs(path.rpartition("/")[0], exist_ok=True)
        self._system.pipe_file(path, data, **conditions)

    def read_all(self, names: Iterable[str]) -> dict[str, bytes]:
        names = list(names)
        with self._patience.reading():
            contents = zip(names, self._each(self._get, names), strict=True)
        return {name: data for name, data in contents if data is not None}

    def write(self, *batches: Mapping[str, bytes], durable: bool = False) -> None:
        def put(name: str) -> None:
            self._confirm_lease()
            self._put(name, batch[name])

        with self._patience.writing():
            for batch in batches:
                self._each(put, batch)

    def _delete(self, name: str) -> None:
        found = self._system.find(self._path(name), withdirs=not self._is_s3, detail=True)
        for path in sorted(found, reverse=True):  # a folder's contents come before it
            self._confirm_lease()
            is_folder = not self._is_s3 and found[path].get("type") == "directory"
            with contextlib.suppress(FileNotFoundError):
                (self._system.rmdir if is_folder else self._system.rm_file)(path)

    def remove(self, names: Iterable[str]) -> None:
        with self._patience.writing():
            self._each(self._delete, names)

    def names(self, folder: str = "") -> list[str]:
        path = self._path(folder) if folder else self._root
        with self._patience.reading(), contextlib.suppress(*_ABSENT):
            listed = self._patience.retried(lambda: self._system.ls(path, detail=False))
            return sorted({entry.rpartition("/")[2] for entry in {e.rstrip("/") for e in listed} - {path}})
        return []

    def is_file(self) -> bool:
        with self._patience.reading(), contextlib.suppress(*_ABSENT):  # `isfile` would hide any error
            return bool(self._patience.retried(self._system.info, self._root)["type"] == "file")
        return False

    def read_itself(self, starts: tuple[bytes, ...]) -> bytes:
        if not self.is_file():
            return b""
        with self._patience.reading():
            data = bytes(self._patience.retried(self._system.cat_file, self._root))
        return data if data.startswith(starts) else b""

    def _conditions(self, name: str, expected: bytes | None) -> dict[str, str]:
        if not self._swaps_atomically:
            return {}
        if expected is None:
            return {"mode": "create"}
        etag = self._system.info(self._path(name), refresh=True)["ETag"]
        return {"IfMatch": etag if self._quotes_etags else etag.strip('"')}

    def _swap(self, name: str, expected: bytes | None, data: bytes) -> bool:
        try:
            conditions = self._conditions(name, expected)
        except FileNotFoundError:
            return False
        if self._get(name) != expected:
            return False
        try:
            self._put(name, data, **conditions)
        except OSError as error:
            if self._get(name) == expected:
                if not conditions or _may_pass(error) or _answer(error)[0] not in _CONDITION_REFUSED:
                    raise
                # A true condition was refused. Ceph wants its ETag bare, and Backblaze takes none at all.
                if "IfMatch" in conditions and self._quotes_etags:
                    self._quotes_etags = False
                else:
                    self._swaps_atomically = False
                return self._swap(name, expected, data)
        return self._get(name) == data

    def lock(self, name: str) -> contextlib.AbstractContextManager[None]:
        return self._leased(name)

    def is_locked(self, name: str) -> bool:
        with self._patience.reading():
            return self._seems_leased(name)
