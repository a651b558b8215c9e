"""Other CPUs: the kernels run as AVX2 code, and are compiled for ARM without being run."""

import json
import os
import subprocess
import sys

import pytest
from llvmlite import binding

from tests.release.golden import ROOT

AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma"}


@pytest.mark.skipif(not binding.get_host_cpu_features().get("avx2"), reason="this CPU cannot run AVX2")
@pytest.mark.parametrize(
    "cases",
    [pytest.param(["call/gbm/antithetic"], id="one"), pytest.param([], id="all", marks=pytest.mark.slow)],
)
def test_released_prices_hold_on_avx2_and_the_kernels_compile_for_arm(tmp_path, cases):
    environment = os.environ | AVX2 | {"NUMBA_CACHE_DIR": str(tmp_path)}
    words = [sys.executable, "-m", "tests.pricing.simd.targets", *cases]
    found = json.loads(subprocess.check_output(words, env=environment, cwd=ROOT).splitlines()[-1])
    assert found["fixed"] > 0
    assert found["moved"] == []
    assert found["registers"] == ["ymm"]
    assert found["uses_neon"] == [True, True]
