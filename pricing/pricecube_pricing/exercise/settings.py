"""The `exercise.*` keys."""

from pricecube_pricing import checks
from pricecube_pricing.specification import Specification, key

BASES = ("rational", "monomial", "laguerre", "chebyshev")


class ExerciseSettings(Specification):
    prefix = "exercise."

    training_paths: int = key(100_000, checks.whole(1, 10**7))
    basis: str = key("rational", checks.one_of(*BASES))
    degree: int | None = key(None, checks.optional(checks.whole(1, 12)))
    upper_bound: bool = key(False, checks.flag)
