"""Estimator names, and the techniques they combine."""

import functools
from typing import NamedTuple

from pricecube_pricing.checks import refuse
from pricecube_pricing.errors import choices_hint

AUTO = "auto"


class Method(NamedTuple):
    multilevel: bool = False
    sobol: bool = False
    stratified: bool = False
    antithetic: bool = False
    importance: bool = False
    conditional: bool = False
    control: bool = False

    @property
    def name(self) -> str:
        return "+".join(name for name, used in zip(self._fields, self, strict=True) if used) or "plain"

    @property
    def is_scrambled(self) -> bool:
        return self.sobol or self.stratified


NAMES = ("plain", *Method._fields, AUTO)


@functools.lru_cache(maxsize=256)
def parse(estimator: str) -> Method:
    parts = [part.strip() for part in estimator.split("+")]
    for part in parts:
        if part not in NAMES:
            raise refuse(
                "estimator", estimator, f"unknown name; {choices_hint(part, NAMES)}, or several joined by +"
            )
    if len(set(parts)) < len(parts):
        raise refuse("estimator", estimator, "names a technique twice")
    if len(parts) > 1 and {"plain", AUTO} & set(parts):
        raise refuse("estimator", estimator, "plain and auto stand alone")
    if {"sobol", "stratified"} <= set(parts):
        raise refuse("estimator", estimator, "sobol is stratified already; choose one")
    return Method(*(name in parts for name in Method._fields))


def canonical_name(estimator: object) -> str:
    if not isinstance(estimator, str):
        raise refuse("estimator", estimator, f"must be a name; {choices_hint(estimator, NAMES)}")
    return AUTO if estimator == AUTO else parse(estimator).name
