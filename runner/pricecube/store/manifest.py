"""What a store is: its versions and its configuration. The cube's attributes hold a second copy."""

import functools
import importlib.metadata
import json
import platform
from typing import Any, NamedTuple

from pricecube.store import records
from pricecube.store.files import Files
from pricecube.store.location import files_at, folder_and_name
from pricecube_pricing.checks import shown
from pricecube_pricing.errors import InputError

FORMAT_VERSION = 2
JOURNAL = "journal"
LOCK, PACE, _MANIFEST = (f"{JOURNAL}/{name}" for name in ("lock", "pace", "manifest"))
BUNDLES, POLICIES, SALVAGED = (f"{JOURNAL}/{name}" for name in ("bundles", "policies", "salvaged"))
ROOT_METADATA = "zarr.json"
CHECKSUMS = "checksums"  # the root's one attribute beside the manifest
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
    first_numerics_version: int = 0  # stored only once the store has had several

    @property
    def oldest_numerics(self) -> int:
        return self.first_numerics_version or self.numerics_version

    def under(self, numerics: int, oldest: int) -> "Manifest":
        return self._replace(numerics_version=numerics, first_numerics_version=oldest * (oldest < numerics))

    def fields(self) -> dict[str, Any]:
        """As they are stored."""
        defaults = self._field_defaults
        return {name: value for name, value in self._asdict().items() if value != defaults.get(name)}


@functools.cache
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
    copies = [Manifest._field_defaults | copy for copy in copies]
    whole = [Manifest(*(copy[name] for name in Manifest._fields)) for copy in copies if _is_whole(copy)]
    if not whole:
        return None
    newest = max(copy.numerics_version for copy in whole)
    return whole[0].under(newest, min(copy.oldest_numerics for copy in whole))


def manifest_is_written(files: Files, manifest: Manifest) -> bool:
    return files.read(_MANIFEST) == records.encode(manifest.fields())


def write_manifest(files: Files, manifest: Manifest) -> None:
    """The first release goes by the root's versions, so those are raised too before any work is saved."""
    if not manifest_is_written(files, manifest):
        files.write({_MANIFEST: records.encode(manifest.fields())}, durable=True)
    root = root_metadata(files)
    versions = {name: value for name, value in manifest.fields().items() if name.endswith("_version")}
    if (
        "numerics_version" in root.get("attributes", {})
        and not versions.items() <= root["attributes"].items()
    ):
        root["attributes"] |= versions
        files.write({ROOT_METADATA: json.dumps(root, indent=1).encode()}, durable=True)


def is_vacant(files: Files) -> bool:
    """Nothing is here, or only the journal of a run that lost its manifest or never wrote one."""
    names = files.names()
    if names != [JOURNAL]:
        return not names and not files.is_file()
    inside = {f"{JOURNAL}/{name}" for name in files.names(JOURNAL)}
    if not inside:
        return files.read(JOURNAL) is None
    return LOCK in inside and inside <= {LOCK, PACE, _MANIFEST, BUNDLES, POLICIES, SALVAGED}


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
    beside = [] if "://" in location else files_at(folder_and_name(location)[0]).names()
    cubes = [shown(name) for name in beside if name.endswith(".zarr")]
    return f"; beside it are {', '.join(cubes[:12])}" if cubes else ""
