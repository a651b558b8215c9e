"""Kills and freezes processes and fails reads at random, and checks that cubes end with the undisturbed bits.

python -m tests.chaos [--rounds 200] [--seed 0]
"""

import argparse
import collections
import contextlib
import random
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import psutil

import pricecube
from tests.runner import harness

_CONTRACTS = ("option=european,asian,barrier", "option.steps=252", "estimator=plain,antithetic+control")
_LONGEST_CALM = 1.5  # seconds
_LONGEST_CALM_WHEN_FROZEN = 10.0  # so that many a run has to get past its frozen worker
_FREEZES = 0.35  # of the rounds
_MOST_ROUNDS_A_CUBE = 20
_MOST_FROZEN = 2  # remote workers; the first then wakes, with answers that come late
_SIGNALS = (signal.SIGKILL, signal.SIGKILL, signal.SIGTERM, signal.SIGINT)


class Trial:
    """One cube, run and then extended. Each new client picks a local cluster or a remote one."""

    def __init__(self, dice, path, stages, expected, stack):
        self._dice, self._path, self._expected, self._stack = dice, path, expected, stack
        first, extension = stages
        self._commands = collections.deque([["run", *first, "--out", path], ["resume", path, *extension]])
        self._client = self._scheduler = self._port = None
        self._workers, self._is_remote, self._may_fail = [], False, False
        self._frozen, self._longest_calm, self.read_errors = collections.deque(), _LONGEST_CALM, 0

    def _start(self, child):
        return self._stack.enter_context(child)

    def _mend_remote_cluster(self):
        if self._scheduler is None or self._scheduler.poll() is not None:
            for worker in self._workers:
                worker.kill()
                worker.wait()
            self._port = self._port or harness.free_port()
            self._scheduler = self._start(harness.dask_scheduler(self._port))
        self._workers = [worker for worker in self._workers if worker.poll() is None]
        self._frozen = collections.deque(worker for worker in self._frozen if worker in self._workers)
        while len(self._workers) < max(2, len(self._frozen) + 1):
            self._workers.append(self._start(harness.dask_worker(f"tcp://127.0.0.1:{self._port}")))

    def _start_client(self):
        self._is_remote, self._may_fail = self._dice.random() < 0.3, False
        cluster = ["cluster.workers=2", f"cluster.processes={self._dice.random() < 0.8}"]
        if self._is_remote:
            self._mend_remote_cluster()
            cluster = ["cluster=remote", f"cluster.address=tcp://127.0.0.1:{self._port}"]
        words = (self._path, self._dice.getrandbits(32), *self._commands[0], *cluster)
        self._client = self._start(harness.command_with_read_errors(*words))

    def _forget_client(self):
        output, self._client = self._client.output, None
        self.read_errors += output.count("injected")
        return output

    def runs_on_after_a_calm(self):
        seconds, self._longest_calm = self._dice.uniform(0.1, self._longest_calm), _LONGEST_CALM
        return self.runs_on_after(seconds)

    def runs_on_after(self, seconds):
        """False once the cube is finished."""
        while self._commands:
            if self._client is None:
                self._start_client()
                if self._dice.random() < 0.75:  # the rest are struck while they start
                    harness.until(lambda: "pricing" in self._client.output or self._client.poll() is not None)
            try:
                status = self._client.wait(seconds)
            except subprocess.TimeoutExpired:
                return True
            output = self._forget_client()
            assert status == 0 or (self._may_fail and "scheduler" in output), output
            assert "Traceback" not in output, output
            if status == 0:
                self._commands.popleft()
        return False

    def _kill_client(self):
        number, workers = self._dice.choice(_SIGNALS), self._client.descendants()
        self._client.send_signal(number)
        assert self._client.finish() in (0, 130, -number) or self._may_fail, self._client.output
        self._forget_client()
        for process in workers if number == signal.SIGKILL else ():  # nobody is left to end a frozen one
            with contextlib.suppress(psutil.NoSuchProcess):
                process.resume()
        harness.until(lambda: not any(map(harness.is_alive, workers)))
        if (self._path / "journal/manifest").exists():
            harness.assert_done_cells_right(pricecube.open(self._path), self._expected)
        if (self._path / "zarr.json").exists():
            harness.assert_done_cells_right(harness.plain_read(self._path), self._expected)
        return f"client killed by {number.name}"

    def kill(self):
        """Returns what it did."""
        roll, local_workers = self._dice.random(), self._client.descendants()
        if self._is_remote and roll < 0.7:
            victim = self._scheduler if roll < 0.3 else self._dice.choice(self._workers)
            victim.kill()
            victim.wait()
            self._may_fail |= roll < 0.3
            self._mend_remote_cluster()
            return "scheduler killed" if roll < 0.3 else "remote worker killed"
        if local_workers and roll < 0.7:
            with contextlib.suppress(psutil.NoSuchProcess):
                self._dice.choice(local_workers).kill()
                return "local worker killed"
        return self._kill_client()

    def freeze(self):
        """A worker stays frozen. Nothing can stand in for a client or a scheduler, so they wake soon."""
        roll, local_workers = self._dice.random(), self._client.descendants()
        if self._is_remote and roll < 0.8:
            self._frozen.append(self._dice.choice([own for own in self._workers if own not in self._frozen]))
            self._frozen[-1].send_signal(signal.SIGSTOP)
            if len(self._frozen) > _MOST_FROZEN:
                self._frozen.popleft().send_signal(signal.SIGCONT)
            self._mend_remote_cluster()
            self._longest_calm = _LONGEST_CALM_WHEN_FROZEN
            return "remote worker frozen"
        if local_workers and roll < 0.8:
            with contextlib.suppress(psutil.NoSuchProcess):
                self._dice.choice(local_workers).suspend()
                self._longest_calm = _LONGEST_CALM_WHEN_FROZEN
                return "local worker frozen"
        victim = self._scheduler if self._is_remote else self._client
        victim.send_signal(signal.SIGSTOP)
        time.sleep(self._dice.uniform(0.1, 3.0))
        victim.send_signal(signal.SIGCONT)
        return "scheduler paused" if self._is_remote else "client paused"


def wreak(rounds, seed, paths, contracts=_CONTRACTS):
    """A round is a kill or a freeze. Returns the count of each kind, and that of the reads that failed."""
    dice, tally, read_errors = random.Random(seed), collections.Counter(), 0
    extension = ("model.volatility=0.1,0.2,0.3", f"paths=1e3,{paths // 7},{paths // 2},{paths}")
    stages = ((*contracts, "model.volatility=0.1,0.2", f"paths=1e3,{paths // 2}"), extension)
    expected = harness.undisturbed(*contracts, *extension)
    while tally.total() < rounds:
        with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
            path = Path(folder, "cube.zarr")
            trial = Trial(dice, path, stages, expected, stack)
            for _ in range(min(_MOST_ROUNDS_A_CUBE, rounds - tally.total())):
                if trial.runs_on_after_a_calm():
                    tally[trial.freeze() if dice.random() < _FREEZES else trial.kill()] += 1
            assert not trial.runs_on_after(harness.PATIENCE), "the run hangs"
            harness.assert_same_bits(pricecube.open(path), expected)
            harness.assert_done_cells_right(harness.plain_read(path), expected)
            read_errors += trial.read_errors
        print(f"the undisturbed bits, after {tally.total()} rounds", flush=True)
    return tally, read_errors


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rounds", "--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    tally, read_errors = wreak(arguments.rounds, arguments.seed, paths=2_000_000)
    for kind, count in (*tally.most_common(), ("reads failed", read_errors)):
        print(f"{count:4} {kind}")
