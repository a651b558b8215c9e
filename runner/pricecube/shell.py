"""Writes advice so that it can be pasted at this system's prompt."""

import re
import shlex
from pathlib import PurePath, PureWindowsPath


def shell_word(text: str) -> str:
    """Quoted if it needs to be. Neither cmd.exe nor PowerShell minds double quotes."""
    if not isinstance(PurePath(), PureWindowsPath):
        return shlex.quote(text)
    if re.fullmatch(r"[\w.:/\\~=-]+", text):
        return text
    unslashed = text.rstrip("\\")  # a last backslash would escape the quote
    return f'"{unslashed}"'
