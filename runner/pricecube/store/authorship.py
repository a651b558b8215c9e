"""Tells a cube that its user has saved or written to, as with xarray, from one that is only damaged.

Damage is repaired from the journal. A user's writing is all that there is of it, and must stay.
"""

from pricecube.store.files import Files, stays_inside
from pricecube.store.manifest import CHECKSUMS, JOURNAL, ROOT_METADATA, Manifest, root_metadata
from pricecube_pricing.errors import InputError

HDF5, NETCDF_3 = b"\x89HDF", b"CDF"
_ZARR_STYLE, _OUR_STYLE = b'{\n  "', b'{\n "'  # how JSON begins: Zarr indents by two, and we never do


def single_file(files: Files) -> bytes:
    """The contents of a location that is a NetCDF file; otherwise nothing."""
    return b"" if files.names() else files.read_itself((HDF5, NETCDF_3))


def _has_users_root(files: Files, root: bytes) -> bool:
    """One that Zarr has merely consolidated again holds nothing of theirs."""
    if root.startswith(_OUR_STYLE) or not (attributes := root_metadata(files).get("attributes")):
        return root.startswith(_ZARR_STYLE)
    is_more = not attributes.keys() <= {*Manifest._fields, CHECKSUMS, "coordinates"}
    return CHECKSUMS not in attributes or is_more


def is_users(files: Files) -> bool:
    """As far as metadata shows. `cube.has_users_values` finds what was written into our own arrays."""
    names = files.names()
    if not names:
        return bool(single_file(files))
    root = files.read(ROOT_METADATA if ROOT_METADATA in names else ".zattrs") or b""
    if not ({"price", JOURNAL} & {*names} or b'"numerics_version"' in root):
        return False
    if ".zgroup" in names or _has_users_root(files, root):
        return True
    nodes = files.read_all(f"{name}/{ROOT_METADATA}" for name in names if stays_inside(name))
    return any(node.startswith(_ZARR_STYLE) for node in nodes.values())


def refusal(files: Files) -> str:
    if JOURNAL in files.names():
        return (
            f"{files.location}: another program, such as xarray, has written to this cube, and going on "
            f"would erase that. Copy the folder to keep it. Then delete all but `{JOURNAL}` from this one, "
            "and `pricecube resume` builds it again from its checkpoints"
        )
    return (
        f"{files.location}: this cube was saved by another program, such as xarray, and has no checkpoints. "
        "It opens, but cannot be continued: resume the cube that it came from, or run with a new --out"
    )


def refuse_users(files: Files) -> None:
    if is_users(files):
        raise InputError(refusal(files))
