"""From a path or a URL to its files."""

import os
import re

from pricecube.store.files import Files
from pricecube.store.folder import Folder
from pricecube_pricing.errors import InputError

Location = str | os.PathLike[str]

_URL = re.compile(r"[a-zA-Z][\w+.-]+(://|::)")
_SECRETS = re.compile(r"(?<=://)\S*@|\?\S*")


def redacted(text: str) -> str:
    """Without the user, password and query of a URL."""
    return _SECRETS.sub("", text) if "://" in text else text


def files_at(location: Location) -> Files:
    text = os.fspath(location)
    if not text or "\0" in text:
        raise InputError(f"{text!r} cannot be the path of a cube; give a folder or a URL")
    if text.startswith("file://") or not _URL.match(text):
        return Folder(text.removeprefix("file://"))
    from pricecube.store.bucket import Bucket

    return Bucket(text, redacted(text))
