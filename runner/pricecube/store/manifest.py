"""What a store is: its versions and its configuration. The cube's attributes hold a second copy."""

import importlib.metadata
import json
import platform
from typing import Any, NamedTuple

from pricecube.store import records
from pricecube.store.files import Files
from pricecube_pricing.errors import InputError

FORMAT_VERSION = 1
JOURNAL = "journal"
LOCK = f"{JOURNAL}/lock"
ROOT_METADATA = "zarr.json"
_MANIFEST = f"{JOURNAL}/manifest"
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


def root_attributes(files: Files) -> dict[str, Any]:
    try:
        return dict(json.loads(files.read(ROOT_METADATA) or b"")["attributes"])
    except (ValueError, LookupError, TypeError):
        return {}


def read_manifest(files: Files) -> Manifest | None:
    """None if there is no store here."""
    record, attributes = records.decode(files.read(_MANIFEST)), root_attributes(files)
    copies = [*([record[0]] if record else []), *([attributes] if "numerics_version" in attributes else [])]
    for version in (copy.get("format_version") for copy in copies):
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(
                f"{files.location}: the cube has format version {version}, newer than this pricecube's "
                f"{FORMAT_VERSION}; upgrade pricecube"
            )
    whole = next((copy for copy in copies if set(Manifest._fields) <= set(copy)), None)
    return Manifest(*(whole[name] for name in Manifest._fields)) if whole else None


def manifest_is_written(files: Files, manifest: Manifest) -> bool:
    return files.read(_MANIFEST) == records.encode(manifest._asdict())


def write_manifest(files: Files, manifest: Manifest) -> None:
    files.write(_MANIFEST, records.encode(manifest._asdict()))


def is_vacant(files: Files) -> bool:
    """Nothing is here, or only what a run leaves if it is killed before its manifest is written."""
    inside = {f"{JOURNAL}/{name}" for name in files.names(JOURNAL)}
    return not files.is_file() and (not files.names() or (files.names() == [JOURNAL] and inside == {LOCK}))


def required_manifest(files: Files) -> Manifest:
    manifest = read_manifest(files)
    if manifest is not None:
        return manifest
    if names := files.names():
        found = f"it holds {', '.join(names[:12])}{', ...' if len(names) > 12 else ''}"
    elif files.is_file():
        found = "it is a file, and a cube is a folder"
    else:
        beside = Files(files.location.rstrip("/").rpartition("/")[0] or ".").names()
        cubes = [name for name in beside if name.endswith(".zarr")]
        found = "nothing is there" + (f"; beside it are {', '.join(cubes[:12])}" if cubes else "")
    raise InputError(f"{files.location}: not a pricecube cube; {found}")
