"""Lets editors and type checkers find an editable install. Everything else is in pyproject.toml."""

from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithSourcePaths(build_py):
    """Setuptools maps our packages to their folders by an import hook, which only a running Python sees."""

    def run(self) -> None:
        super().run()
        if self.editable_mode:
            folders = (Path(__file__).resolve().parent / name for name in ("pricing", "runner"))
            wheel = Path(self.get_finalized_command("install").install_lib)
            (wheel / "pricecube_sources.pth").write_text("".join(f"{folder}\n" for folder in folders))


setup(cmdclass={"build_py": BuildWithSourcePaths})
