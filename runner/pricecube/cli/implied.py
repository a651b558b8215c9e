"""Find the Black-Scholes volatility that an option's quote implies."""

import argparse
import json

from pricecube_pricing.checks import fraction


def years(text: str) -> float:
    try:
        return fraction(text)
    except (ValueError, ZeroDivisionError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a time in years, such as 0.25 or 60/252") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("quote", type=float, metavar="QUOTE", help="the option's price")
    parser.add_argument("--kind", required=True, choices=("call", "put"))
    parser.add_argument("--spot", required=True, type=float)
    parser.add_argument("--strike", required=True, type=float)
    parser.add_argument("--maturity", required=True, type=years, help="in years, as 0.25 or 60/252")
    parser.add_argument("--rate", required=True, type=float, help="a yearly decimal, compounded continuously")
    parser.add_argument("--dividend", type=float, default=0.0, help="the dividend yield (default: 0)")
    parser.add_argument("--american", action="store_true", help="the option can be exercised early")
    parser.add_argument("--steps", type=int, help="exercise dates after time zero (default: any time)")
    parser.add_argument("--json", action="store_true", help="print the terms and the result as JSON")


def execute(arguments: argparse.Namespace) -> int:
    from pricecube_pricing.calibration.implied import implied_volatility

    names = ("quote", "kind", "spot", "strike", "maturity", "rate", "dividend", "american", "steps")
    terms = {name: getattr(arguments, name) for name in names}
    volatility = implied_volatility(**terms)
    print(
        json.dumps({**terms, "volatility": volatility}, indent=2) if arguments.json else f"{volatility:.6f}"
    )
    return 0
