"""The forward of an underlying, from which implied volatilities are measured."""

import math

from pricecube_pricing.errors import NotApplicableError
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.custom import Custom
from pricecube_pricing.models.underlying import Underlying

MARKET_KEYS = ("spot", "spots", "rate", "dividend", "dividends", "cash_dividends", "future")


def has_plain_forward(kind: type[Model]) -> bool:
    """Whether MARKET_KEYS alone decide its forward and its discount."""
    return issubclass(kind, Custom) or kind.has_constant_rate is Model.has_constant_rate


def forward_and_discount(model: Model, underlying: Underlying, maturity: float) -> tuple[float, float]:
    """A user's model goes by its market's keys, as its code is not run."""
    if underlying.is_ranked and len(model.asset_spots) > 1:
        raise NotApplicableError(f"the {underlying.rule} of several assets has no known forward")
    if underlying.is_signed:
        raise NotApplicableError("an underlying that can be negative has no lognormal volatility")
    bond, yields = model.bond, model.dividend_yields
    if isinstance(model, Custom):
        keys = model.to_mapping()
        if "rate" not in keys or not {"spot", "spots"} & keys.keys():
            raise NotApplicableError("a forward needs the keys spot and rate, which your model lacks")
        bond, yields = super(Custom, model).bond, super(Custom, model).dividend_yields
    discount, forwards = bond(maturity), []
    for asset, (spot, paid) in enumerate(zip(model.asset_spots, yields(maturity), strict=False)):
        cash = sum(
            own[asset] * bond(time) * math.exp(yields(time)[asset] * time) for time, own in model.drops
        )
        forwards.append((spot - cash) * math.exp(-paid * maturity) / discount)
    return underlying.of(forwards), discount
