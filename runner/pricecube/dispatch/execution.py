"""Runs a journal's missing work on a cluster, until it is done or the user stops it."""

import contextlib
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from pricecube.cluster.settings import ClusterSettings, Local, Queued, Remote
from pricecube.dispatch.progress import progress_bar
from pricecube.dispatch.work import Work

# Dask is imported late throughout, so that local worker processes can start meanwhile.
if TYPE_CHECKING:
    from pricecube.cluster.base import Cluster

_PUBLISH_SECONDS = 3.0
_PACE_SECONDS = 2.0
_UPKEEP_SHARE = 0.005  # the most of the client's time that goes to the cube, and to the progress bar
_TILES_SHARE = 0.5  # and to tiles that have finished, which must be written in any case


class Hooks(NamedTuple):
    check_interrupt: Callable[[], None]
    publish: Callable[[bool], object]  # given whether to write only the tiles that have finished
    save_pace: Callable[[float], None]  # given the seconds until the end


def check_cluster(settings: ClusterSettings, client: Any) -> None:
    """What can be refused before anything is written."""
    if client is not None:
        from pricecube.cluster.remote import check_client

        check_client(client)
    elif isinstance(settings, Remote):
        from pricecube.cluster.remote import tls_keys

        tls_keys(settings)
    elif isinstance(settings, Queued):
        from pricecube.cluster.job_script import job_class
        from pricecube.cluster.queued import scheduler_host

        job_class(settings)
        scheduler_host(settings)


def _cluster(
    work: Work, settings: ClusterSettings, client: Any, tick: Callable[[], None]
) -> contextlib.AbstractContextManager["Cluster"]:
    if client is None and isinstance(settings, Local):
        from pricecube.cluster.local import local_cluster

        return local_cluster(settings, work.total_seconds, bool(work.own_jobs))
    from pricecube.cluster.queued import queued_cluster
    from pricecube.cluster.remote import client_cluster, remote_cluster

    if client is not None:
        return contextlib.nullcontext(client_cluster(client))
    if isinstance(settings, Remote):
        return remote_cluster(settings, tick)
    assert isinstance(settings, Queued)
    return queued_cluster(settings)


def _now_and_then(
    action: Callable[[], object], seconds: float, first: float = 0.0, share: float = _UPKEEP_SHARE
) -> Callable[[], None]:
    due, last_cost = time.monotonic() + first, 0.0

    def perhaps() -> None:
        nonlocal due, last_cost
        if (started := time.monotonic()) >= due:
            action()
            cost = time.monotonic() - started  # one slow call, which imports or compiles, does not count
            due, last_cost = started + max(seconds, min(cost, last_cost) / share), cost

    return perhaps


class _Gauge:
    """The work left, and the rate at which it has gone down since it first did."""

    def __init__(self, work: Work) -> None:
        self._work, self.left = work, work.total_seconds
        self._start: tuple[float, float] | None = None

    def share_done(self) -> float:
        self.left = self._work.seconds_left()
        if self._start is None and self.left < self._work.total_seconds:
            self._start = time.monotonic(), self.left
        return min(max(1 - self.left / (self._work.total_seconds or 1), 0.0), 0.99)

    def report_pace(self, save: Callable[[float], None]) -> None:
        if self._start and self.left < self._start[1]:
            save(self.left * (time.monotonic() - self._start[0]) / (self._start[1] - self.left))


def execute(work: Work, settings: ClusterSettings, client: Any, cells: int, hooks: Hooks) -> None:
    with progress_bar(cells) as show, _cluster(work, settings, client, hooks.check_interrupt) as cluster:
        from pricecube.dispatch.driver import Driver

        work.threads, gauge = cluster.threads, _Gauge(work)
        chores = (
            hooks.check_interrupt,
            _now_and_then(lambda: show(gauge.share_done()), 0.2),
            lambda: cluster.upkeep(gauge.left),
            _now_and_then(lambda: gauge.report_pace(hooks.save_pace), _PACE_SECONDS),
            # A long run shows its empty cube at once; a short one is spared the cost.
            _now_and_then(
                lambda: hooks.publish(False),
                _PUBLISH_SECONDS,
                0.0 if work.total_seconds > _PUBLISH_SECONDS else 2.0,
            ),
            _now_and_then(lambda: hooks.publish(True), _PUBLISH_SECONDS, _PUBLISH_SECONDS, _TILES_SHARE),
        )

        def tick() -> None:
            for chore in chores:
                chore()

        Driver(cluster, work, settings.wait).run(tick)
        show(1.0)
