"""The `cluster.*` keys. They are never stored, so they alone may draw on the environment."""

import os
import re
import stat
from typing import Any

from pricecube.store.location import redacted
from pricecube_pricing import checks
from pricecube_pricing.errors import InputError, choices_hint
from pricecube_pricing.specification import Specification, key

MEMORY = re.compile(r"(?i)(?P<number>\d+(\.\d+)?) ?(?P<unit>[MGT])i?B?")
_VARIABLE = re.compile(r"\$\{oc\.env:(\w+)(?:,([^}]*))?\}")
_ADDRESS = re.compile(r"((tcp|tls|ws|wss)://)?(\[[\w:.%]+\]|[\w.-]+):\d{1,5}")
_TLS_KEYS = ("tls_ca_file", "tls_cert", "tls_key")

_count = checks.whole(1, 1024)
_lines = checks.list_of(checks.text, 1000, 0)


def _word(name: str, value: Any) -> str:
    """It goes into a job script."""
    if isinstance(value, bool) or not isinstance(value, str | int) or not re.fullmatch(r"\S+", str(value)):
        raise checks.refuse(name, value, "must be one word")
    return str(value)


def _memory(name: str, value: Any) -> str:
    if not MEMORY.fullmatch(str(value)):
        raise checks.refuse(name, value, "must be an amount with its unit, such as 8GB")
    return str(value)


def _file(name: str, value: Any) -> str:
    path = os.path.expanduser(checks.text(name, value))
    if "\n" in path or "-----" in path:
        raise InputError(f"{name}: must name a file, not hold its contents")
    try:
        if stat.S_ISREG(os.stat(path).st_mode):
            return path
    except (FileNotFoundError, NotADirectoryError, ValueError):
        pass
    except OSError as error:
        raise checks.refuse(name, value, f"cannot be read ({error.strerror})") from None
    raise checks.refuse(name, value, "no such file")


class ClusterSettings(Specification):
    prefix = "cluster."

    wait: float = key(600.0, checks.positive)


class Local(ClusterSettings):
    name = "local"

    workers: int | None = key(None, checks.optional(_count))
    threads: int = key(1, _count)
    processes: bool | None = key(None, checks.optional(checks.flag))


class Remote(ClusterSettings):
    name = "remote"

    address: str | None = key(None, checks.optional(checks.text))
    tls_ca_file: str | None = key(None, checks.optional(_file))
    tls_cert: str | None = key(None, checks.optional(_file))
    tls_key: str | None = key(None, checks.optional(_file))

    def validate(self) -> None:
        if not _ADDRESS.fullmatch(self.address or ""):
            fix = "must be the scheduler's, such as tcp://host:8786 or tls://host:8786"
            raise checks.refuse("cluster.address", self.address and self.address.rpartition("@")[2], fix)
        if any(getattr(self, name) for name in _TLS_KEYS) and str(self.address).startswith(("tcp:", "ws:")):
            raise checks.refuse("cluster.address", self.address, "must start with tls:// to use the TLS keys")


class Queued(ClusterSettings):
    """Workers that are jobs in a batch system's queue."""

    wait: float = key(86_400.0, checks.positive)
    jobs: int = key(1, checks.whole(1, 10_000))
    max_jobs: int | None = key(None, checks.optional(checks.whole(1, 10_000)))
    cores: int = key(1, _count)
    memory: str | None = key(None, checks.optional(_memory))
    walltime: str | None = key(None, checks.optional(_word))
    queue: str | None = key(None, checks.optional(_word))
    account: str | None = key(None, checks.optional(_word))
    directives: tuple[str, ...] = key((), _lines)
    prologue: tuple[str, ...] = key((), _lines)
    interface: str | None = key(None, checks.optional(_word))
    tls: bool = key(True, checks.flag)

    def validate(self) -> None:
        if self.max_jobs is not None and self.max_jobs < self.jobs:
            raise checks.refuse(
                "cluster.max_jobs", self.max_jobs, f"must be at least cluster.jobs={self.jobs}"
            )


class Slurm(Queued):
    name = "slurm"


class PBS(Queued):
    name = "pbs"


_KINDS: dict[str, type[ClusterSettings]] = {kind.name: kind for kind in (Local, Remote, Slurm, PBS)}


def _expanded(name: str, value: Any, fetched: dict[str, str]) -> Any:
    def fetch(match: re.Match[str]) -> str:
        text = os.environ.get(match[1], match[2])
        if text is None:
            raise checks.refuse(f"cluster.{name}", match[0], f"the environment has no {match[1]}")
        fetched[f"cluster.{name}"] = value
        return text

    if isinstance(value, list):
        return [_expanded(name, item, fetched) for item in value]
    if not isinstance(value, str) or not _VARIABLE.search(value):
        return value
    text = _VARIABLE.sub(fetch, value)
    return {"true": True, "false": False}.get(text, text)


def cluster_settings(keys: dict[str, Any]) -> ClusterSettings:
    rest = dict(keys)
    kind = rest.pop("name")
    if not isinstance(kind, str) or kind not in _KINDS:
        raise checks.refuse("cluster.name", kind, f"unknown name; {choices_hint(kind, _KINDS)}")
    for name in sorted(rest.keys() - _KINDS[kind].defaults().keys()):
        if owners := [f"cluster={other.name}" for other in _KINDS.values() if name in other.defaults()]:
            raise InputError(f"cluster.{name}: unknown key for {kind}; it goes with {' or '.join(owners)}")
    fetched: dict[str, str] = {}
    try:
        return _KINDS[kind].from_mapping({name: _expanded(name, rest[name], fetched) for name in rest})
    except InputError as error:
        # What the environment holds may be secret, so the message shows what the user wrote.
        blamed = str(error).partition("=")[0]
        if blamed in fetched:
            raise checks.refuse(blamed, redacted(fetched[blamed]), str(error).rpartition(": ")[2]) from None
        raise InputError(redacted(str(error))) from None
