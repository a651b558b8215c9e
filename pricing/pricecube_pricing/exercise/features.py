"""The range of each feature of the state on each date, from the first few training paths."""

from typing import NamedTuple

import numpy as np

from pricecube_pricing.exercise.claim import Claim
from pricecube_pricing.exercise.forward import SURVEY_PATHS, walk_forward
from pricecube_pricing.random.philox import Stream
from pricecube_pricing.simd.arrays import Array

# A feature x becomes the coordinate (x - origin) / unit, held between 0 and its most. Its mean is about 1.
ORIGIN, UNIT, MOST = range(3)

_DEVIATIONS = 3.0
_ROUNDING = 1e-9
_TIED = 0.99  # a rank correlation


class Survey(NamedTuple):
    scales: Array  # [date, feature, 3]
    is_tied: bool  # whether a feature all but follows from the first asset's price, or the reverse


def blank_scales(claim: Claim) -> Array:
    scales = np.zeros((claim.steps, claim.feature_count, 3))
    scales[:, :, UNIT] = 1.0
    return scales


def survey(claim: Claim, starts: Array, stream: Stream) -> Survey:
    scales, is_tied = blank_scales(claim), False
    if not claim.feature_count:
        return Survey(scales, is_tied)
    first = np.resize(starts[:, :SURVEY_PATHS].T, (SURVEY_PATHS, len(starts))).T
    for date, (state, _) in enumerate(walk_forward(claim.simulator, claim.model.factors, first, stream)):
        features = claim.features(state)[:, 0]
        means = features.mean(axis=1)
        origins = np.maximum(features.min(axis=1), means - _DEVIATIONS * features.std(axis=1))
        varies = means - origins > _ROUNDING * np.abs(means)
        units = np.where(varies, means - origins, 1.0)
        scales[date] = np.column_stack([origins, units, varies * (features.max(axis=1) - origins) / units])
        if date == claim.steps // 2:
            is_tied = any(abs(_rank_correlation(own, state[0, 0])) > _TIED for own in features[varies])
    return Survey(scales, is_tied)


def _rank_correlation(first: Array, second: Array) -> float:
    gaps = first.argsort(kind="stable").argsort() - second.argsort(kind="stable").argsort()
    return 1 - 6 * float((gaps**2).sum()) / (gaps.size**3 - gaps.size)
