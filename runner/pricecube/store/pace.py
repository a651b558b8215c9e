"""When a live writer expects to finish, for `pricecube status`. No result depends on it."""

from pricecube.store import records
from pricecube.store.files import Files
from pricecube.store.manifest import PACE


def write_pace(files: Files, seconds_left: float) -> None:
    files.write({PACE: records.encode({"seconds_left": seconds_left})})


def read_pace(files: Files) -> float | None:
    fields, _ = records.decode(files.read(PACE)) or ({}, {})
    seconds = fields.get("seconds_left")
    return seconds if isinstance(seconds, float) else None
