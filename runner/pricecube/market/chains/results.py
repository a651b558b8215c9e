"""What `calibrate` returns for a chain. The field names are the keys of the JSON output."""

from dataclasses import dataclass, field
from typing import Any

from pricecube.market.results import Result


@dataclass(frozen=True)
class ExpiryFit:
    expiry: str
    root: str
    time: float
    forward: float
    discount: float
    forward_source: str
    discount_source: str
    quotes_used: int
    at_the_money_volatility: float
    inside_spread: float
    volatility_error: float  # the root of the mean square, against the middles


@dataclass(frozen=True)
class ChainFit(Result):
    """A model fitted to an option chain. `pricecube.price` accepts `model`."""

    file: str
    sha256: str
    today: str
    today_source: str
    spot: float  # as the file or the user states it, even if stale; else the model's
    spot_source: str
    exercise: str
    premiums: str
    quotes: int
    quotes_used: int
    dropped: dict[str, int]  # by reason
    inside_spread: float
    volatility_error: float
    standard_errors: dict[str, float]
    expiries: tuple[ExpiryFit, ...] = field(repr=False)  # these two may fill pages
    model: dict[str, Any] = field(repr=False)
