"""From a path or a URL to its files."""

import os
import re
from pathlib import PurePath

from pricecube.shell import shell_word
from pricecube.store.files import S3_SCHEMES, Files
from pricecube.store.folder import Folder
from pricecube_pricing.errors import InputError

Location = str | os.PathLike[str]

_URL = re.compile(r"[a-zA-Z][\w+.-]+(://|::)")
_SECRETS = re.compile(r"(?<=://)\S*@|\?\S*")
_S3_SECRETS = re.compile(r"(?<=://)\S*@|\?\S*=\S*")  # a key may hold a question mark


def redacted(text: str) -> str:
    """Without the user, password and query of a URL."""
    secrets = _S3_SECRETS if text.startswith(S3_SCHEMES) else _SECRETS
    return secrets.sub("", text) if "://" in text else text


def folder_and_name(location: str) -> tuple[str, str]:
    if _URL.match(location):
        folder, _, name = location.rstrip("/").rpartition("/")
        return folder, name
    path = PurePath(location)
    return str(path.parent), path.name or location


def resume_command(location: str) -> str:
    return f"pricecube resume {shell_word(location)}"


def _local_path(text: str) -> str:
    """On Windows, file:///C:/cube means C:/cube."""
    path = text.removeprefix("file://")
    return path[1:] if text.startswith("file:///") and PurePath(path[1:3]).drive else path


def absolute(location: Location) -> str:
    text = os.fspath(location)
    return text if _URL.match(text) else os.path.abspath(os.path.expanduser(text))


def files_at(location: Location) -> Files:
    text = os.fspath(location)
    if not text or "\0" in text:
        raise InputError(f"{text!r} cannot be the path of a cube; give a folder or a URL")
    if text.startswith("file://") or not _URL.match(text):
        return Folder(_local_path(text))
    from pricecube.store.bucket import Bucket

    return Bucket(text, redacted(text))
