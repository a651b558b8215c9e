"""The bias that the manual states, which is the only bias that a result is allowed."""

from tests.honesty.markets import outline

# docs/performance.md, "Discretisation bias", as shares of the price.
HESTON = 0.0004
HESTON_FAR_OUT_OF_THE_MONEY = 0.0044
CIR = 0.0001
SABR = 0.0011
# docs/american.md, "Accuracy" on one asset, and "Estimators and Greeks".
EXERCISE_POLICY = 0.0003
MOST_OF_A_GREEK = 0.01  # stated for vega and rho

FAR = 0.02  # a price below this share of spot x deviation, or of a digital's cash, is 1.7 to 2 deviations out


def _share(case, price):
    if case.option["name"] == "american":
        return EXERCISE_POLICY
    if case.model["name"] in ("heston", "bates"):
        spot, _, deviation = outline(case.model | {"rate": 0, "dividend": 0}, case.option["maturity"])
        spot *= case.option.get("weights", [1])[0]
        is_far = price < FAR * case.option.get("cash", spot * min(deviation, 1))
        return HESTON_FAR_OUT_OF_THE_MONEY if is_far else HESTON
    return {"cir": CIR, "sabr": SABR}.get(case.model["name"], 0.0)


def allowed_bias(case, quantity, truths):
    """How far below the truth, and how far above it, the mean of a result may lie."""
    truth, price = truths[quantity], abs(truths["price"].value)
    is_american = case.option["name"] == "american"
    # The manual bounds prices. A Greek may have that share of itself, or what the price's bias makes of it,
    # up to the one bound that is stated for Greeks.
    bias = _share(case, price) * max(abs(truth.value), price * truth.per_price)
    most = MOST_OF_A_GREEK * abs(truth.value)
    moves_boundary = quantity not in ("price", "delta", "gamma", "theta", "d/dspot")
    bias = most if is_american and moves_boundary else min(bias, most)
    return bias, 0.0 if is_american and quantity == "price" else bias
