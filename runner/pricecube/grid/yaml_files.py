"""Reads a YAML file as people save it, without YAML 1.1's surprises: `no` is text and `010` is ten."""

import re
from pathlib import Path
from typing import Any, ClassVar

import yaml

from pricecube.sheets.encoding import MARKS
from pricecube_pricing.checks import shown
from pricecube_pricing.errors import InputError

MAX_BYTES = 1_000_000
_MAX_VALUES = 500_000  # aliases can make a small file describe a huge one

_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9]{1,30}",
    "float": r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?|[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)",
    "merge": r"<<",
}
# Tabs that would set the depth of a line: those before its spaces, a key or a list's dash.
_INDENTING_TABS = re.compile(
    r"^(?![ \t]*#)(\t[ \t]*| +\t[ \t]*(?=-\s|[^\s\"'\[{].*:(?:\s|$)))|\t", re.MULTILINE
)


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {  # type: ignore[misc]
        None: [
            (f"tag:yaml.org,2002:{tag}", re.compile(f"(?:{pattern})$")) for tag, pattern in _SCALARS.items()
        ]
    }

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._in_brackets = self.buffer.replace("\t", " ")
        self._in_blocks = _INDENTING_TABS.sub(lambda tabs: tabs[1] or " ", self.buffer)

    def peek(self, index: int = 0) -> str:
        """YAML lets a tab separate, but PyYAML wants a space. It copies text from elsewhere, tabs and all."""
        return (self._in_brackets if self.flow_level else self._in_blocks)[self.pointer + index]

    def scan_block_scalar(self, style: str) -> Any:
        """Below `|` or `>`, a tab is text."""
        usual, header_end = self._in_blocks, self.buffer.find("\n", self.pointer)
        self._in_blocks = usual[:header_end] + self.buffer[header_end:]
        token = super().scan_block_scalar(style)
        self._in_blocks = usual
        return token

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for name, _ in node.value:
            if isinstance(name, yaml.ScalarNode):
                # 1 and 1.0 are one key.
                read = float(name.value) if re.fullmatch(r"[0-9]+(\.[0-9]*)?", name.value) else name.value
                if read in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"{name.value} is set twice", problem_mark=name.start_mark
                    )
                seen.add(read)
        return super().construct_mapping(node, deep)


_Loader.add_constructor("tag:yaml.org,2002:int", lambda _, node: int(node.value))


def _decode(path: Path, data: bytes) -> str:
    encoding = next((name for mark, name in MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding).removesuffix("\x1a")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: the text is not UTF-8; save the file as UTF-8") from None


def _check_values(path: Path, content: Any) -> None:
    unread = [content]
    for _ in range(_MAX_VALUES):
        if not unread:
            return
        value = unread.pop()
        if isinstance(value, dict | list):
            unread += value.values() if isinstance(value, dict) else value
        elif not isinstance(value, str | int | float | None):
            raise InputError(f"{path}: {type(value).__name__} values are not allowed; remove the !! tag")
    raise InputError(f"{path}: holds more than {_MAX_VALUES:,} values, or refers to itself")


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as stream:
            data = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: a configuration file must be at most {MAX_BYTES:,} bytes")
    text = _decode(path, data).replace("\N{NO-BREAK SPACE}", " ")  # as pasted from a web page
    try:
        content = yaml.load("\n".join(line.rstrip(" \t\r") for line in text.split("\n")), _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = "; indent with spaces, not tabs" if "'\\t'" in str(error.problem) else ""
        raise InputError(
            f"{path}{line}: {' '.join(filter(None, (error.context, error.problem)))}{hint}"
        ) from None
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, TypeError, RecursionError) as error:
        raise InputError(f"{path}: not valid YAML ({shown(' '.join(str(error).split()))})") from None
    if not isinstance(content, dict):
        found = "is empty; it " if content is None else ""
        raise InputError(f"{path}: {found}must hold `key: value` lines, with a space after each colon")
    _check_values(path, content)
    return content
