"""Timing for a noisy machine: rivals take turns, and each keeps its median."""

import platform
import statistics
import time
from pathlib import Path

from llvmlite import binding
from threadpoolctl import threadpool_limits


def describe_machine():
    information = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    names = [line.partition(": ")[2] for line in information.splitlines() if line.startswith("model name")]
    vectors = "AVX-512" if binding.get_host_cpu_features().get("avx512f") else "narrower vectors than AVX-512"
    print(f"{names[0] if names else platform.machine()} ({binding.get_host_cpu_name()}), {vectors}\n")


def cpu_seconds(action):
    with threadpool_limits(1):
        started = time.process_time()
        result = action()
        return time.process_time() - started, result


def median_seconds(actions, rounds=5):
    """By name. A first round, which may compile, is not counted."""
    times = [[cpu_seconds(action)[0] for action in actions.values()] for _ in range(rounds + 1)]
    return dict(zip(actions, map(statistics.median, zip(*times[1:], strict=True)), strict=True))
