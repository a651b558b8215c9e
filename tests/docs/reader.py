"""Follows a page's code blocks in the current folder, as a reader would. `test_snippets.py` has the rules."""

import ast
import builtins
import contextlib
import importlib.util
import inspect
import io
import itertools
import os
import re
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import yaml

import pricecube
from pricecube.cli.main import main, parse
from tests.docs import pages
from tests.docs.output import assert_shown, numbers_in

MOST_PATH_STEPS = 4e9  # the barrier study, which the manual walks through, is just under this
GROUPS = ("experiment", "cluster", "option", "model", "estimator")
SHELLS = ("console", "sh", "bash", "shell", "")

_PLACEHOLDER = re.compile(r"\b(?:NAME|FILE|DIR|DIM|KEY|VALUE|QUOTE|URL|IMAGE|COMMAND|SHELL)\b|\.\.\.|…")
_FAR_AWAY = re.compile(r"://|\bcluster=(?!local\b)|Client\(")
_MANY_PATHS = re.compile(r"paths\W.*\de(?:[89]|1\d)\b")
_INPUT_FILE = re.compile(r"[\w./-]+\.(?:csv|xlsx|txt|nc|parquet|py)\b|(?<=--config-dir )\S+")
_WRITTEN = re.compile(r"(?:export|\.to_\w+)\(\s*[\"']([^\"']+)")
_CUBE_READ = re.compile(r"(?:open|resume|open_zarr)\(\s*[\"']([\w./-]+\.zarr)")
_FILE_NAME = re.compile(r"# ([\w./-]+\.(?:py|yaml))\n")


def pricecube_command(words):
    """The exit status, and all that is printed."""
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        try:
            status = main(words)
        except SystemExit as stop:
            status = stop.code or 0
    return status, printed.getvalue()


def commands_in(block):
    """Each command of a shell block, with the lines of output that the page shows after it."""
    lines = block.text.replace("\\\n", " ").splitlines()
    if not any(line.startswith("$ ") for line in lines):
        return [(line, []) for line in lines if block.language or line.startswith("pricecube ")]
    found = []
    for line in lines:
        if line.startswith("$ "):
            found.append((line[2:], []))
        elif found:
            found[-1][1].append(line)
    return found


def words_of(line):
    """Those of the first program on a line, without its variables and redirections."""
    words = itertools.dropwhile(lambda word: re.match(r"[A-Z_]+=", word), shlex.split(line, comments=True))
    return list(itertools.takewhile(lambda word: not re.match(r"\d?[|<>&;]", word), words))


def check_flags(words):
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as errors:
        try:
            parse(words)
        except SystemExit as stop:
            if stop.code:
                raise AssertionError(errors.getvalue()) from None


def check_calls(tree):
    """Each `pricecube.name` exists, and takes the arguments that it is given."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "pricecube":
            getattr(pricecube, node.attr)
        if isinstance(node, ast.Call) and re.fullmatch(r"pricecube\.\w+", ast.unparse(node.func)):
            keywords = {keyword.arg: None for keyword in node.keywords if keyword.arg}
            inspect.signature(getattr(pricecube, node.func.attr)).bind_partial(*node.args, **keywords)


def check_source_names(tree):
    """Each name that an excerpt of source does not define is a module of the product, or defined in one."""
    nodes = list(ast.walk(tree))
    names = [node for node in nodes if isinstance(node, ast.Name)]
    known = {*dir(builtins), *sys.stdlib_module_names, "np"}
    known |= {node.id for node in names if isinstance(node.ctx, ast.Store)}
    known |= {getattr(node, "arg", None) or getattr(node, "name", None) for node in nodes}
    for file in [*pages.ROOT.glob("pricing/**/*.py"), *pages.ROOT.glob("runner/**/*.py")]:
        defined = re.findall(r"(?m)^(?:def |class )?(\w+(?:, \w+)*)", file.read_text("utf-8"))
        known |= {file.stem, *", ".join(defined).split(", ")}
    assert not (unknown := {node.id for node in names} - known), f"the source has no {unknown}"


def meaning(name, text):
    """What a file does, without its comments and descriptions."""
    if name.endswith(".yaml"):
        return yaml.safe_load(text) | {"description": None}
    tree = ast.parse(text)
    return [ast.dump(statement) for statement in tree.body[ast.get_docstring(tree) is not None :]]


class Reader:
    def __init__(self, sample_cube):
        self._sample_cube = sample_cube
        self._names = {"pricecube": pricecube}
        self._unmade = set()  # what the commands that were only checked would have written
        self._files = []
        shutil.copytree(pages.ROOT / "examples", "examples")

    def follow(self, page, text):
        for block in pages.blocks(text):
            with self._blaming(page, block):
                self._follow(block)
        for block, file in self._files:  # last, since one may name another that the page gives after it
            with self._blaming(page, block):
                self._check_configuration(file)

    @contextlib.contextmanager
    def _blaming(self, page, block):
        try:
            yield
        except Exception as error:
            error.add_note(f"in the block at {page}:{block.line}; tests/docs/test_snippets.py has the rules")
            raise

    def _follow(self, block):
        if block.language in ("python", "yaml") and (name := _FILE_NAME.match(block.text)):
            self._write(name[1], block)
        elif block.language == "python":
            self._python(block)
        elif block.language == "yaml":
            self._unnamed_yaml(block)
        elif block.language in SHELLS:
            for line, shown in commands_in(block):
                self._shell(words_of(line), shown, block.is_marked_not_run)

    def _write(self, name, block):
        file, given = Path(name), meaning(name, block.text)
        if (shipped := pages.ROOT / name).is_file():
            assert given == meaning(name, shipped.read_text("utf-8")), (
                f"the page's {name} differs from the file"
            )
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(block.text, "utf-8")
        if file.suffix == ".yaml" and file.parent.name in GROUPS and not block.is_marked_not_run:
            self._files.append((block, file))

    def _check_configuration(self, file):
        choice = f"{file.parent.name}={file.stem}"
        self._expect(["run", "--config-dir", str(file.parents[1]), choice, "--dry-run"], [])

    def _unnamed_yaml(self, block):
        yaml.safe_load(block.text)
        if block.is_marked_not_run or self._lacks_input(block.text):
            return
        refusals = []
        for group in GROUPS:
            file = Path("unnamed", group, f"line{block.line}.yaml")
            shutil.copytree("examples", file.parent / "examples", dirs_exist_ok=True)
            file.write_text(block.text, "utf-8")
            try:
                return self._check_configuration(file)
            except AssertionError as refusal:
                refusals.append(str(refusal))
        raise AssertionError("\n".join(refusals))

    def _lacks_input(self, text, written=()):
        """Whether it needs a file of the reader's own, or one from a command that was only checked."""
        names = set(_INPUT_FILE.findall(text)) - set(written)
        own = [name for name in names if not Path(name).exists() and not name.startswith("examples/")]
        return bool(own) or any(name in text for name in self._unmade)

    def _supply_cube(self, name):
        if not Path(name).exists():
            shutil.copytree(self._sample_cube, name)

    def _shell(self, words, shown, is_marked_not_run):
        match words:
            case ["pricecube", *rest] | ["python" | "python3", "-m", "pricecube", *rest]:
                self._pricecube(rest, shown, is_marked_not_run)
            case ["python" | "python3", "-m", module, *_]:
                assert importlib.util.find_spec(module), f"no module {module}"

    def _pricecube(self, words, shown, is_marked_not_run):
        out = words[words.index("--out") + 1] if "--out" in words else None
        inputs = " ".join(word for before, word in itertools.pairwise(["", *words]) if before != "--out")
        if is_marked_not_run or _PLACEHOLDER.search(inputs) or self._lacks_input(inputs):
            check_flags(words)
            self._unmade |= {out} - {None}
            return
        is_far = bool(_FAR_AWAY.search(" ".join(words)))
        words = [re.sub(r"^(--out=)?\w+://", r"\1", word) for word in words]  # a bucket becomes a folder
        if words[1:] and words[0] != "run" and re.fullmatch(r"PATH|.*\.zarr", words[1]):
            self._supply_cube(words[1])
        if words[0] in ("run", "resume") and not any(line.startswith("error") for line in shown):
            plan = self._dry_run(words)
            steps = re.search(r"path steps: ([\d,]+)", plan)
            is_long = _MANY_PATHS.search(inputs) and "tolerance=" not in inputs
            if is_far or is_long or (steps and numbers_in(steps[1])[0] > MOST_PATH_STEPS):
                self._unmade |= {out} - {None}
                return
            if steps and "cluster." not in inputs:
                words = [*words, "cluster.processes=false"]  # the same bits, without starting processes
        elif is_far and words[0] in ("run", "resume"):
            words = [*words, "--dry-run"]
        self._expect(words, shown)

    def _dry_run(self, words):
        """With stand-ins for the keys and variables that a cluster would have."""
        line = " ".join(words)
        for name in ["stand-in.pem", *re.findall(r"[\w-]+\.pem\b", line)]:
            Path(name).touch()
        for variable in re.findall(r"\$\{oc\.env:(\w+)\}", line):
            os.environ[variable] = "stand-in.pem"
        return self._expect([*words, "--dry-run"], [])

    def _expect(self, words, shown):
        status, printed = pricecube_command(words)
        expected = 2 if any(line.startswith("error") for line in shown) else 0
        assert status == expected, f"pricecube {shlex.join(words)}\nexit status {status}\n{printed}"
        assert_shown(shown, printed, " ".join(words))
        return printed

    def _python(self, block):
        tree, lines = ast.parse(block.text), block.text.splitlines()
        check_calls(tree)
        if all(isinstance(statement, ast.ClassDef) for statement in tree.body):
            check_source_names(tree)
            return
        is_long = _MANY_PATHS.search(block.text) and "tolerance" not in block.text
        lacks_input = self._lacks_input(ast.unparse(tree), _WRITTEN.findall(block.text))
        if block.is_marked_not_run or is_long or _FAR_AWAY.search(block.text) or lacks_input:
            return
        for statement in tree.body:
            for name in _CUBE_READ.findall(ast.unparse(statement)):
                self._supply_cube(name)
            comment = lines[statement.end_lineno - 1].encode()[statement.end_col_offset :].decode()
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                if isinstance(statement, ast.Expr):
                    value = eval(compile(ast.Expression(statement.value), "<page>", "eval"), self._names)
                else:
                    value = exec(compile(ast.Module([statement], []), "<page>", "exec"), self._names)
            if isinstance(statement, ast.Expr) and re.fullmatch(r"\s*#[-\d\s.,\[\]()]*\d[\])]*", comment):
                found = numbers_in(printed.getvalue()) if value is None else np.ravel(value)
                np.testing.assert_allclose(found, numbers_in(comment), rtol=0.01)
