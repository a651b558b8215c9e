import os
import subprocess
import sys

import pytest

from pricecube_pricing.simd import compiler


def test_an_edit_in_an_imported_file_changes_the_cache_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(compiler, "_PACKAGE_FOLDER", tmp_path)
    (tmp_path / "top.py").write_text("from pricecube_pricing.middle import a\n")
    (tmp_path / "middle.py").write_text("from pricecube_pricing.bottom import a\n")
    hashes = set()
    for value in (1, 2):
        (tmp_path / "bottom.py").write_text(f"a = {value}\n")
        compiler._read.cache_clear()
        hashes.add(compiler._source_hash.__wrapped__(tmp_path / "top.py"))
    assert len(hashes) == 2


def run_kernel(cache, **variables):
    """Its result, and how often it came from the cache."""
    script = (
        "import numpy; from pricecube_pricing.payoffs.payoff import _positive_part as part\n"
        "out, ones = numpy.zeros(128), numpy.ones(128); part(out, ones, 3.0, ones, -1.0)\n"
        "print(out.sum(), len(part.stats.cache_hits))"
    )
    environment = os.environ | dict.fromkeys(("XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(cache)) | variables
    return subprocess.check_output([sys.executable, "-c", script], env=environment, text=True).strip()


def test_kernels_run_with_no_writable_cache(tmp_path):
    (tmp_path / "file").touch()
    assert run_kernel(tmp_path / "file" / "cache") == "256.0 0"


def test_a_damaged_cache_only_costs_a_compilation(tmp_path):
    assert [run_kernel(tmp_path), run_kernel(tmp_path)] == ["256.0 0", "256.0 1"]
    for file in tmp_path.rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:20])
    assert run_kernel(tmp_path) == "256.0 0"


def test_the_cache_folder_depends_on_the_versions_of_the_compilers(monkeypatch):
    names = {compiler._target_name()}
    for library in ("numba", "llvmlite"):
        monkeypatch.setattr(f"{library}.__version__", "0.0")
        names.add(compiler._target_name())
    assert len(names) == 3


@pytest.mark.slow
def test_cpus_that_share_a_cache_share_no_folder(tmp_path):
    targets = [{}, {"NUMBA_CPU_NAME": "generic"}, {"NUMBA_CPU_FEATURES": ""}]
    assert [run_kernel(tmp_path, **target) for target in targets] == ["256.0 0"] * 3
    assert len(list((tmp_path / "pricecube").iterdir())) == 3
    assert run_kernel(tmp_path, **targets[1]) == "256.0 1"
