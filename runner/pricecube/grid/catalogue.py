"""The configuration groups: the user's folder, then the built-in one.

Hydra resolves the defaults lists. It reads through a source of ours, because its own lets a built-in
file beat the user's, reads YAML 1.1, and expands ${oc.env:...} into text that a cube would keep.
"""

import functools
import importlib.resources
import os
from pathlib import Path
from typing import Any

from hydra._internal.config_repository import ConfigRepository
from hydra._internal.config_search_path_impl import ConfigSearchPathImpl
from hydra._internal.defaults_list import create_defaults_list
from hydra.core.default_element import ResultDefault
from hydra.core.object_type import ObjectType
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from hydra.plugins.config_source import ConfigResult, ConfigSource
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from pricecube.grid.assignments import GROUPS, flatten
from pricecube.grid.keys import FILES, KEYED
from pricecube.grid.yaml_files import read_yaml
from pricecube_pricing.checks import refuse
from pricecube_pricing.errors import InputError, choices_hint
from pricecube_pricing.own.packed import Packed
from pricecube_pricing.own.spellings import CUSTOM

ROOT = "pricecube"
_PATH_KEYS = (
    *FILES,
    "history.files",
    "history.rates",
    "curve",
    "curve.file",
    "chain",
    "chain.file",
    "cases",
    "cases.file",
)


def _beside(folder: Path, value: Any) -> Any:
    if isinstance(value, list):
        return [_beside(folder, item) for item in value]
    return os.path.abspath(folder / os.path.expanduser(value)) if isinstance(value, str) else value


class _Source(ConfigSource):
    def __init__(self, files: dict[str, Path]) -> None:
        super().__init__(ROOT, f"{ROOT}://")
        self.files = files
        self.read = functools.cache(lambda name: read_yaml(files[name]) if name in files else {})

    @staticmethod
    def scheme() -> str:
        return ROOT

    def available(self) -> bool:
        return True

    def is_group(self, config_path: str) -> bool:
        return config_path in ("", *GROUPS)

    def is_config(self, config_path: str) -> bool:
        joined = config_path.startswith("estimator/") and "+" in config_path  # these need no file
        return joined or config_path.removesuffix(".yaml") in self.files

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        return sorted(name.partition("/")[2] for name in self.files if name.startswith(f"{config_path}/"))

    def load_config(self, config_path: str) -> ConfigResult:
        content = self.read(config_path.removesuffix(".yaml"))
        defaults = OmegaConf.create({"defaults": content.get("defaults") or []})
        package = "_global_" if config_path.startswith("experiment/") else None
        return ConfigResult(self.provider, self.full_path(), defaults, {"package": package})


def _yaml_files(folder: Path) -> list[Path]:
    return [file for file in sorted(folder.glob("*.y*ml")) if not file.name.startswith(".")]


class Catalogue:
    def __init__(self, config_dir: str | os.PathLike[str] | None = None) -> None:
        built_in = Path(str(importlib.resources.files("pricecube_conf")))
        files = {ROOT: built_in / f"{ROOT}.yaml"}
        for folder in [built_in] if config_dir is None else [built_in, Path(config_dir).expanduser()]:
            if not folder.is_dir():
                raise InputError(f"--config-dir {config_dir}: no such folder")
            if folder != built_in:  # a file beside the group folders is an experiment
                files |= {f"experiment/{file.stem}": file for file in _yaml_files(folder)}
            files |= {
                f"{group}/{file.stem}": file for group in GROUPS for file in _yaml_files(folder / group)
            }
        self._source = _Source(files)
        self._repository = ConfigRepository(ConfigSearchPathImpl())
        self._repository.sources = [self._source]
        self.names = {group: self._source.list(group, None) for group in GROUPS}
        # What a call from Python brings: its functions by tag, and the keys of members that have no file.
        self.functions: dict[str, Packed] = {}
        self.tables: dict[str, list[dict[str, Any]]] = {}  # of cases, by the words that stand for them
        self.unfiled: dict[str, dict[str, dict[str, Any]]] = {
            group: {} if CUSTOM in self.names[group] else {CUSTOM: {"name": CUSTOM}} for group in KEYED
        }

    def is_unfiled(self, group: str, label: Any) -> bool:
        return isinstance(label, str) and label in self.unfiled.get(group, ())

    def _require(self, group: str, label: Any) -> None:
        if not isinstance(label, str) or not self._source.is_config(f"{group}/{label}"):
            joined = ", or several joined by +" if group == "estimator" else ""
            raise refuse(group, label, f"unknown name; {choices_hint(label, self.names[group])}{joined}")

    def _defaults(self, config: str, blamed: str, *overrides: str) -> list[ResultDefault]:
        try:
            parsed = OverridesParser.create().parse_overrides(list(overrides))
            return create_defaults_list(self._repository, config, parsed, False, False).defaults
        except InputError:
            raise
        except (HydraException, OmegaConfBaseException, ValueError, AssertionError, RecursionError) as error:
            cause = " ".join(str(error).partition("Config search path")[0].split())
            raise InputError(
                f"{self._source.files.get(blamed, blamed)}: its defaults list is wrong: {cause}"
            ) from None

    def _keys(self, config: str, prefix: str) -> dict[str, Any]:
        """A file's keys, dotted. Paths in it are relative to the file."""
        config = config.removesuffix(".yaml")
        content = {name: value for name, value in self._source.read(config).items() if name != "defaults"}
        keys = {key.removeprefix(prefix): value for key, value in flatten(content, prefix).items()}
        if isinstance(keys.get("history"), str | list):
            keys["history.files"] = keys.pop("history")
        for name in keys:
            if prefix + name in _PATH_KEYS:
                keys[name] = _beside(self._source.files[config].parent, keys[name])
        return keys

    def member(self, group: str, label: Any) -> dict[str, Any]:
        """The keys of one option, model, estimator or cluster, with those it inherits."""
        if self.is_unfiled(group, label):
            return dict(self.unfiled[group][label])
        self._require(group, label)
        keys: dict[str, Any] = {"name": label}
        for default in self._defaults(f"{group}/{label}", f"{group}/{label}"):
            keys |= self._keys(str(default.config_path), f"{group}.")
        return keys

    def experiment(self, label: Any) -> tuple[dict[str, str], list[dict[str, Any]]]:
        """The member that each group defaults to, and the keys of each top-level file in turn."""
        overrides = []
        if label is not None:
            self._require("experiment", label)
            overrides.append("experiment='{}'".format(label.replace("'", "\\'")))
        chosen, layers = {}, []
        for default in self._defaults(ROOT, f"experiment/{label}", *overrides):
            group, _, name = str(default.config_path).partition("/")
            if group in (ROOT, "experiment"):
                layers.append(self._keys(str(default.config_path), ""))
            elif default.override_key == group:
                chosen[group] = name
        return chosen, layers
