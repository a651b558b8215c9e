"""Groups jobs into bundles, so that those which share normals or paths run together.

The costs here are rough nanoseconds. They size the tasks, and never touch a result.
"""

from collections.abc import Iterable, Mapping, Sequence

from pricecube.store.bundle import Bundle
from pricecube_pricing.job import Job
from pricecube_pricing.moments import moments_size

_SECONDS_A_SPAN = 1.5  # the most that a bundle may take for one span
_MOST_LEGS = 512  # bounds a worker's memory
_MOST_BYTES = 2**24  # of a bundle's totals, of which a chunk's result and a checkpoint make a few copies
_CONTROLLED_WIDTH = 2  # a price has more controls, and a Greek fewer
_GREEK_LEGS = 8
_SENSITIVITY_LEGS = 2
_POLICY_LEGS = 16  # a policy travels with each chunk
_PILOT_PATHS = 20_000


def _legs(job: Job) -> int:
    greeks = _GREEK_LEGS * len(job.model.asset_spots) if job.settings.greeks else 0
    return (1 + greeks + _SENSITIVITY_LEGS * len(job.parameters)) * (
        2 if "antithetic" in job.estimator else 1
    )


def _bytes_a_count(job: Job) -> int:
    """Roughly, as only its setup will tell."""
    method = job.method
    quantities = 1 + len(job.settings.greeks) * len(job.model.asset_spots) + len(job.parameters)
    return (
        8 * quantities * moments_size(_CONTROLLED_WIDTH if method.control else 1, method.is_scrambled, True)
    )


def _source(job: Job) -> tuple[int, int, tuple[int, int], bool, bool]:
    method = job.method
    return job.settings.seed, job.replicate, job.shape, method.sobol, method.stratified


class Cost:
    """The seconds that one path of some jobs takes, given the stages they share."""

    def __init__(self, jobs: Iterable[Job] = ()) -> None:
        self.seconds, self.legs = 0.0, 0
        self._stages: set[object] = set()
        for job in jobs:
            self.add(job)

    def add(self, job: Job) -> None:
        source, legs, option = _source(job), _legs(job), job.option
        paths = (source, job.model, option.name, option.maturity)
        # These stages depend on the strike, or on a contract's other terms.
        is_own = job.policy_key or job.method.importance or option.name == "custom" or job.own
        per_draw = 1.5 * (source not in self._stages) + 0.2 * legs
        if is_own or paths not in self._stages:
            per_draw += (
                legs
                * (0.7 if job.model.factors == len(job.model.asset_spots) else 2.5)
                * (3 if job.policy_key else 1)
            )
        self._stages.update((source, paths))
        payoffs = legs * (30 if job.method.conditional else 2)
        self.seconds += 1e-9 * (per_draw * job.draws + payoffs + 4 * job.dual_draws)
        self.legs += legs + (_POLICY_LEGS if job.policy_key else 0)


def divided(bundle: Bundle, paths: Sequence[int]) -> list[Bundle]:
    """The parts of a bundle that added counts would make far too large; otherwise none."""
    if (ledger := bundle.ledger) is None or len(bundle.keys) == 1:
        return []
    added = int((~ledger.finished(paths) & ~ledger.failed[:, None]).any(axis=0).sum())
    if 8 * ledger.layout.size * added <= 2 * _MOST_BYTES:
        return []
    jobs = range(len(bundle.keys))
    size = max(1, len(jobs) * _MOST_BYTES // (8 * ledger.layout.size * len(paths)))
    return [bundle.part(jobs[first : first + size]) for first in jobs[::size]]


def new_bundles(
    jobs: Mapping[str, Job], planned: Sequence[Bundle], most_paths: int, counts: int = 1
) -> list[Bundle]:
    """Bundles for the jobs that are in none yet, each to keep its totals at so many `counts` of paths."""
    taken = {key for bundle in planned for key in bundle.keys}
    fresh = [job for key, job in jobs.items() if key not in taken]
    markets: dict[object, int] = {}
    order = {
        job.key: (
            job.span,
            job.settings.has_tolerance,
            _source(job),
            markets.setdefault((job.model, job.option.maturity), len(markets)),
        )
        for job in fresh
    }
    bundles: list[Bundle] = []
    cost, kind, size = Cost(), None, 0
    for job in sorted(fresh, key=lambda job: order[job.key]):
        paths = min(job.span, most_paths) + (_PILOT_PATHS if job.method.importance else 0)
        is_full = cost.seconds * paths > _SECONDS_A_SPAN or cost.legs >= _MOST_LEGS or size >= _MOST_BYTES
        if order[job.key][:2] != kind or is_full:
            bundles.append(Bundle([], job.span))
            cost, kind, size = Cost(), order[job.key][:2], 0
        bundles[-1].keys.append(job.key)
        cost.add(job)
        size += counts * _bytes_a_count(job)
    return bundles
