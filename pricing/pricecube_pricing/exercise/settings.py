"""The `exercise.*` keys."""

from pricecube_pricing import checks
from pricecube_pricing.specification import Specification, key


class ExerciseSettings(Specification):
    prefix = "exercise."

    training_paths: int = key(100_000, checks.whole(1, 10**7))
    upper_bound: bool = key(False, checks.flag)
