import ast
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from pricecube.cli.main import build_parser
from tests.blank_images import blank_images
from tests.release import surface, surface_inventory

RELEASED = json.loads(surface_inventory.RECORDED.read_text())
SOURCE = Path(surface.__file__).read_text("utf-8")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    surface.write_files()


@pytest.mark.usefixtures("folder")
@pytest.mark.filterwarnings("ignore:.*no mean reversion")
@pytest.mark.parametrize("use", surface.USES)
def test_a_script_for_the_release_still_works(use):
    with blank_images():
        surface.USES[use]()


@pytest.mark.slow
def test_the_script_runs_by_itself():
    subprocess.run([sys.executable, surface.__file__], check=True)


def losses(released, now, path=()):
    """What is gone or changed. Additions are free, unless a caller must supply them."""
    if not (isinstance(released, dict) and isinstance(now, dict)):
        return [] if released == now else [f"{' '.join(path)}: was {released!r}, is {now!r}"]
    if path[-1:] == ("choices",) and not now:
        return []
    demanded = [
        f"{' '.join((*path, name))}: is new and required"
        for name, entry in now.items()
        if name not in released
        and isinstance(entry, dict)
        and (entry.get("required") or entry.get("default") == "required")
    ]
    return demanded + [
        loss
        for name, entry in released.items()
        if (name, entry) not in (("required", True), ("default", "required"), ("place", None))
        for loss in losses(entry, now.get(name, "missing"), (*path, name))
    ]


@pytest.mark.parametrize("file", ["surface.json", "surface-0.2.json"])
def test_no_name_argument_flag_key_or_default_is_lost(file):
    now, released = (
        surface_inventory.surface(),
        json.loads(surface_inventory.RECORDED.with_name(file).read_text()),
    )
    assert losses({section: released[section] for section in now}, now) == []


@pytest.mark.parametrize(
    ("now", "count"),
    [
        ({"--x": {"default": 1}, "--new": {"default": 2}}, 0),
        ({"--x": {"default": 2}}, 1),
        ({"--y": {"default": 1}}, 1),
        ({"--x": {"default": 1}, "--new": {"required": True}}, 1),
    ],
)
def test_a_loss_is_noticed(now, count):
    assert len(losses({"--x": {"default": 1}}, now)) == count


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_a_released_abbreviation_still_means_its_flag(command):
    flags = [flag for flag in (*RELEASED["commands"][command], "--help") if flag.startswith("--")]
    actions = build_parser()._subparsers._group_actions[0].choices[command]._option_string_actions
    for flag in flags:
        for short in (flag[:length] for length in range(3, len(flag))):
            if [other for other in flags if other.startswith(short)] == [flag]:
                meant = [short] if short in actions else [now for now in actions if now.startswith(short)]
                assert [actions[now].dest for now in meant] == [actions[flag].dest], short


def cube_of(words):
    return surface.cube_named_in(surface.command(f"run {words} --dry-run"))


def spelt_out(prefix, keys):
    return " ".join(f"'{prefix}{key}={json.dumps(value, separators=',:')}'" for key, value in keys.items())


@pytest.mark.usefixtures("folder")
def test_spelling_the_released_defaults_out_changes_nothing():
    """A cube's default name is a hash of what its configuration means."""
    assert cube_of(spelt_out("", RELEASED["settings"])) == cube_of("") != cube_of("seed=1")
    Path("mine/option/bare.yaml").write_text("name: custom\nfile: mine.py\n")
    own = "--config-dir mine option=bare"
    assert cube_of(f"{own} {spelt_out('option.', RELEASED['custom'])}") == cube_of(own)


@pytest.mark.usefixtures("folder")
@pytest.mark.parametrize("words", RELEASED["cubes"])
def test_a_released_command_continues_its_own_cube(words):
    assert cube_of(words) == RELEASED["cubes"][words]


def test_the_script_uses_the_whole_inventory():
    nodes = list(ast.walk(ast.parse(SOURCE)))
    named = {node.arg for node in nodes if isinstance(node, ast.keyword)}
    keys = [key for node in nodes if isinstance(node, ast.Dict) for key in node.keys]
    named |= {key.value for key in keys if isinstance(key, ast.Constant)}
    assert {name for entry in RELEASED["functions"].values() for name in entry} - named == set()
    assert set(RELEASED["custom"]) - named == set()

    words = [f"pricecube.{name}" for name in RELEASED["functions"]]
    words += [f'"{name}' for name in (*RELEASED["commands"], *RELEASED["estimator"])]
    words += [flag for entry in RELEASED["commands"].values() for flag in entry if flag.startswith("-")]
    words += [f"cluster.{key}" for entry in RELEASED["cluster"].values() for key in entry]
    words += [*(f"history.{key}" for key in RELEASED["history"]), *RELEASED["settings"]]
    assert [word for word in words if not re.search(rf"{re.escape(word)}(?![\w-])", SOURCE)] == []
