"""What a store is: its versions and its configuration. The cube's attributes hold a second copy."""

import importlib.metadata
import json
import platform
from typing import Any, NamedTuple

from pricecube.store import records
from pricecube.store.files import Files
from pricecube.store.location import files_at
from pricecube_pricing.checks import shown
from pricecube_pricing.errors import InputError

FORMAT_VERSION = 1
JOURNAL = "journal"
LOCK, PACE, _MANIFEST = (f"{JOURNAL}/{name}" for name in ("lock", "pace", "manifest"))
BUNDLES, POLICIES = f"{JOURNAL}/bundles", f"{JOURNAL}/policies"
ROOT_METADATA = "zarr.json"
_LIBRARIES = (
    "pricecube",
    "numpy",
    "scipy",
    "numba",
    "llvmlite",
    "distributed",
    "hydra-core",
    "xarray",
    "zarr",
)


class Manifest(NamedTuple):
    format_version: int
    numerics_version: int
    experiment: str
    description: str
    configuration: str  # this and the rest are JSON
    fingerprints: str  # of each configuration the store has had
    commands: str
    library_versions: str


def library_versions() -> str:
    versions = {"python": platform.python_version()}
    return json.dumps(versions | {name: importlib.metadata.version(name) for name in _LIBRARIES})


def root_metadata(files: Files) -> dict[str, Any]:
    """Empty if it is missing or unreadable."""
    try:
        root = json.loads(files.read(ROOT_METADATA) or b"")
        return root if isinstance(root["attributes"], dict) else {}
    except records.MALFORMED:
        return {}


def _is_whole(copy: dict[str, Any]) -> bool:
    return all(isinstance(copy.get(name), kind) for name, kind in Manifest.__annotations__.items())


def read_manifest(files: Files) -> Manifest | None:
    """None if there is no store here."""
    record, _ = records.decode(files.read(_MANIFEST)) or ({}, {})
    copies = [
        copy for copy in (record, root_metadata(files).get("attributes", {})) if "numerics_version" in copy
    ]
    for version in (copy.get("format_version") for copy in copies):
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(
                f"{files.location}: the cube has format version {version}, newer than this pricecube's "
                f"{FORMAT_VERSION}; upgrade pricecube"
            )
    whole = [Manifest(*(copy[name] for name in Manifest._fields)) for copy in copies if _is_whole(copy)]
    # A store's numerics never change, so copies that disagree on them must not be continued.
    return whole[0]._replace(numerics_version=whole[-1].numerics_version) if whole else None


def manifest_is_written(files: Files, manifest: Manifest) -> bool:
    return files.read(_MANIFEST) == records.encode(manifest._asdict())


def write_manifest(files: Files, manifest: Manifest) -> None:
    files.write({_MANIFEST: records.encode(manifest._asdict())}, durable=True)


def is_vacant(files: Files) -> bool:
    """Nothing is here, or only the journal of a run that lost its manifest or never wrote one."""
    names = files.names()
    if names != [JOURNAL]:
        return not names and not files.is_file()
    inside = {f"{JOURNAL}/{name}" for name in files.names(JOURNAL)}
    if not inside:
        return files.read(JOURNAL) is None
    return LOCK in inside and inside <= {LOCK, PACE, _MANIFEST, BUNDLES, POLICIES}


def required_manifest(files: Files) -> Manifest:
    manifest = read_manifest(files)
    if manifest is not None:
        return manifest
    names = files.names()
    if JOURNAL in names and is_vacant(files):
        found = (
            "its run was stopped before it saved its configuration, so give the same `pricecube run` again"
        )
    elif JOURNAL in names and files.names(BUNDLES):
        found = f"both copies of its configuration, {_MANIFEST} and {ROOT_METADATA}, are damaged or missing"
    elif names:
        found = f"it holds {', '.join(map(shown, names[:12]))}{', ...' if len(names) > 12 else ''}"
    elif files.is_file():
        found = "it is a file, and a cube is a folder"
    else:
        found = f"nothing is there{_cubes_beside(files.location)}"
    raise InputError(f"{files.location}: not a pricecube cube; {found}")


def _cubes_beside(location: str) -> str:
    beside = [] if "://" in location else files_at(location.rstrip("/").rpartition("/")[0] or ".").names()
    cubes = [shown(name) for name in beside if name.endswith(".zarr")]
    return f"; beside it are {', '.join(cubes[:12])}" if cubes else ""
