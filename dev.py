"""Sets up .venv in a clone, and runs a task in it: python dev.py TASK [ARGUMENT ...]

  run        `pricecube run` with the arguments, by default the barrier study
  test       the tests; arguments go to pytest
  test-slow  the opt-in tests
  lint       ruff, mypy and import-linter
  benchmark  the benchmarks of docs/performance.md

The variable VENV names another folder than .venv.
"""

from __future__ import annotations  # so that an old Python gets as far as being told that it is too old

import os
import signal
import subprocess
import sys
from pathlib import Path

OLDEST_PYTHON = (3, 11)
ROOT = Path(__file__).resolve().parent
VENV = Path(os.environ.get("VENV") or ROOT / ".venv").absolute()
PROGRAMS, ENDING = (VENV / "Scripts", ".exe") if sys.platform == "win32" else (VENV / "bin", "")

PYTEST = ["pytest", "-q", "-n", "auto", "--maxprocesses", "4", "--dist", "worksteal"]
BENCHMARKS = (
    "kernels",
    "twins",
    "adjoints",
    "accuracy",
    "outer",
    "american",
    "trades",
    "bias",
    "rough",
    "multilevel",
    "runner",
    "scale",
    "feeding",
)
# For each task, the extras that it needs and its commands.
TASKS = {
    "run": ([], [["pricecube", "run"]]),
    "test": (["test"], [PYTEST]),
    "test-slow": (["test"], [[*PYTEST, "-m", "slow"]]),
    "lint": (
        ["lint", "test"],
        [["ruff", "check", "."], ["ruff", "format", "--check", "."], ["mypy"], ["lint-imports"]],
    ),
    "benchmark": (["benchmark"], [["python", "-m", f"tests.benchmarks.{name}"] for name in BENCHMARKS]),
}


def call(program: str | Path, *arguments: str, folder: Path = ROOT) -> None:
    """Exits with the program's status if that fails."""
    with subprocess.Popen([str(program), *arguments], cwd=folder) as child:
        # Ctrl-C reaches the program too, which may need time to save its work.
        signal.signal(signal.SIGINT, lambda *_: None)
        signal.signal(signal.SIGTERM, lambda *_: child.terminate())
    if child.returncode:
        sys.exit(child.returncode if child.returncode > 0 else 128 - child.returncode)


def install(extras: list[str]) -> None:
    if not any(PROGRAMS.glob("pip*")):
        if sys.version_info < OLDEST_PYTHON:
            sys.exit(
                f"pricecube needs Python 3.11 or later, and {sys.executable} is {sys.version.split()[0]}"
            )
        call(sys.executable, "-m", "venv", str(VENV))
    changed = max((ROOT / name).stat().st_mtime for name in ("pyproject.toml", "constraints.txt"))
    stamps = [VENV / ".installed", *(VENV / f".installed-{extra}" for extra in extras)]
    if all(stamp.exists() and stamp.stat().st_mtime >= changed for stamp in stamps):
        return
    print(f"Installing pricecube into {VENV}; this takes a minute or two, once.", file=sys.stderr)
    target = f".[{','.join(extras)}]" if extras else "."
    call(PROGRAMS / f"python{ENDING}", "-m", "pip", "install", "-q", "-c", "constraints.txt", "-e", target)
    for stamp in stamps:
        stamp.touch()


def main(task: str = "", *arguments: str) -> None:
    if task not in TASKS:
        asked = task in ("-h", "--help")
        print(__doc__, file=sys.stdout if asked else sys.stderr)
        sys.exit(0 if asked else 2)
    extras, commands = TASKS[task]
    install(extras)
    if task == "run" and not arguments:
        arguments = ("experiment=barrier_convergence",)
    for program, *words in commands:
        call(
            PROGRAMS / f"{program}{ENDING}", *words, *arguments, folder=Path.cwd() if task == "run" else ROOT
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
