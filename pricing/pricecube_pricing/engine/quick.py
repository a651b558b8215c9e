"""A job that is kept ready, so that one batch of it, under any seed, costs little more than its kernels."""

import math

import numpy as np

from pricecube_pricing.engine.cells import Status
from pricecube_pricing.engine.draws import Normals, Source
from pricecube_pricing.engine.estimates import estimating
from pricecube_pricing.engine.probes import has_rare_jumps
from pricecube_pricing.engine.recipe import Tuning, build_recipe
from pricecube_pricing.engine.result import Estimate
from pricecube_pricing.engine.sampler import Sampler
from pricecube_pricing.engine.simulation import BATCH
from pricecube_pricing.engine.sources import SourceStage
from pricecube_pricing.engine.tasks import Setups, set_up
from pricecube_pricing.engine.timing import warm_seconds
from pricecube_pricing.job import Job
from pricecube_pricing.random.normals import whole_tiles
from pricecube_pricing.random.philox import Stream
from pricecube_pricing.simd.arrays import thread_scratch

_LEAST_ROOM = 2048  # paths


class Ready:
    """It holds buffers, and so belongs to one thread. It keeps no samples: every call draws its paths."""

    def __init__(self, job: Job, setups: Setups, paths: int) -> None:
        recipe, layout, self._setup = build_recipe(job, None, Tuning()), setups.layout(), setups[0]
        self._most_paths, self._moments = (
            min(max(whole_tiles(paths), _LEAST_ROOM), job.span),
            np.zeros(layout.size),
        )
        self._normals = Normals(Source.of(job.stream, job.shape, recipe.method, recipe.price_leg))
        self._source = SourceStage(self._normals, self._most_paths)
        self._sampler = Sampler(recipe, 0, self._source, layout.places(0))
        self._estimate, self._scratch = estimating(layout, setups, "price"), thread_scratch()

    @classmethod
    def of(cls, job: Job, paths: int) -> "Ready | None":
        """None unless it asks for a price alone, from one batch, and its set-up draws no random numbers."""
        settings = job.settings
        if paths > min(BATCH, job.span) or settings.has_tolerance or settings.greeks or job.parameters:
            return None
        if job.runs_user_code or job.policy_key or job.has_levels or settings.sensitivities:
            return None
        if job.method.importance or settings.control.pilot or has_rare_jumps(job):
            return None
        setup = (setups := set_up([job], {}))[0]
        return cls(job, setups, paths) if len(setup.quantities) == 1 and setup.tuning == Tuning() else None

    def estimate(self, seed: int, paths: int) -> Estimate | None:
        """That of `engine.estimate`. None if it has no room for the paths, or if one overflowed."""
        if paths > self._most_paths:
            return None

        def batch() -> None:
            self._source.run(0, lanes, self._scratch)
            self._sampler.run(0, [(paths, self._moments)], self._scratch)

        self._normals.source = Source(Stream(seed), *self._normals.source[1:])
        setup, lanes = self._setup, whole_tiles(paths)
        with np.errstate(all="ignore"):
            seconds = setup.seconds + warm_seconds(batch, lanes)
            if not math.isfinite(self._moments.sum()):
                return None
        mean, error, half_width, reliable = [own.item() for own in self._estimate(self._moments)]
        return Estimate(
            price=mean,
            stderr=error,
            ci_low=mean - half_width,
            ci_high=mean + half_width,
            paths_done=paths,
            cpu_seconds=seconds,
            solo_seconds=seconds,
            exact=float(setup.exact),
            interval_reliable=reliable,
            hit_cap=False,
            status=Status.DONE.value,
            method=setup.method,
            note=setup.note,
            reason="",
        )
