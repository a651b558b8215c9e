"""Finds the members of a family whose payoffs read the same summaries, so that one recipe serves them all."""

import functools
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

from pricecube_pricing.estimators.tails import has_finite_variance, plain_payoff
from pricecube_pricing.families import Family, varying
from pricecube_pricing.options.european import European
from pricecube_pricing.options.vanilla import final_law, final_level, fixed_strike
from pricecube_pricing.payoffs.payoff import Amount, Payoff, exchange


class Likes(NamedTuple):
    """A member with a recipe of its own, and the `others` that differ from it only in what they pay."""

    family: Family
    first: int
    others: list[int]
    found: list[Payoff] | None  # None for Europeans, which are known to be alike

    def _strikes(self) -> list[float]:
        head, strikes, _ = self.family
        return [head.option.strike if strike is None else strike for strike in strikes]

    def payoffs(self) -> Iterator[Payoff]:
        if self.found is not None:
            return iter(self.found)
        (head, _, spots), strikes = self.family, self._strikes()
        model_at = varying(head.model, "spot")
        asset_at = functools.cache(lambda spot: final_level(head.option, model_at(spot)))
        sign, (summary, row, _) = head.option.sign, fixed_strike(head.option)
        return (
            exchange(sign, asset_at(spots[own]), Amount(summary, row, strikes[own])) for own in self.others
        )

    def exact(self) -> list[float]:
        if self.found is not None:
            return [option.exact(model) for _, option, model in self.family.terms(self.others)]
        (head, _, spots), strikes = self.family, self._strikes()
        model_at = varying(head.model, "spot")
        law_at, sign = functools.cache(lambda spot: final_law(head.option, model_at(spot))), head.option.sign
        return [law_at(spots[own]).european(sign, strikes[own]) for own in self.others]


def _are_vanilla(family: Family) -> bool:
    """Otherwise a call may go by parity, and a negative strike has no formula."""
    option, model = family.head.option, family.head.model
    return (
        type(option) is European and not option.has_signed_levels and has_finite_variance(model, option.life)
    )


def likes(family: Family, members: Sequence[int]) -> list[Likes]:
    if len(members) < 2:
        return [Likes(family, member, [], []) for member in members]
    if _are_vanilla(family):
        return [Likes(family, members[0], list(members[1:]), None)]
    groups: dict[Hashable, tuple[int, list[int], list[Payoff]]] = {}
    for member, option, model in family.terms(members):
        try:
            payoff = plain_payoff(option, model)
        except (ArithmeticError, ValueError):  # its own set-up will tell why
            groups[member] = member, [], []
            continue
        kind = payoff.summaries, payoff.is_continuous, option.bias_note(model)
        if group := groups.get(kind):
            group[1].append(member)
            group[2].append(payoff)
        else:
            groups[kind] = member, [], []
    return [Likes(family, *group) for group in groups.values()]
