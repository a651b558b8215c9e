"""Find the Black-Scholes volatility that an option's quote implies."""

import argparse
import json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("quote", type=float, metavar="QUOTE", help="the option's price")
    parser.add_argument("--kind", required=True, choices=("call", "put"))
    parser.add_argument("--spot", required=True, type=float)
    parser.add_argument("--strike", required=True, type=float)
    parser.add_argument("--maturity", required=True, help="as 0.25, 60/252, 3M or, with --today, 2025-06-30")
    parser.add_argument("--rate", required=True, type=float, help="a yearly decimal, compounded continuously")
    parser.add_argument("--dividend", type=float, default=0.0, help="the dividend yield (default: 0)")
    parser.add_argument("--american", action="store_true", help="the option can be exercised early")
    parser.add_argument("--steps", type=int, help="exercise dates after time zero (default: any time)")
    parser.add_argument("--today", metavar="DATE", help="the date of the quote, as 2025-01-31")
    parser.add_argument("--day-count", default="act/365", help="act/365 (the default), act/360 or bus/252")
    parser.add_argument("--calendar", metavar="EXCHANGE", help="whose holidays bus/252 leaves out, as NYSE")
    parser.add_argument("--d", dest="dividend", type=float, help=argparse.SUPPRESS)  # else it is ambiguous
    parser.add_argument("--json", action="store_true", help="print the terms and the result as JSON")


def execute(arguments: argparse.Namespace) -> int:
    from pricecube_pricing.calibration.implied import implied_volatility, years_to

    names = ("quote", "kind", "spot", "strike", "maturity", "rate", "dividend", "american", "steps")
    terms = {name: getattr(arguments, name) for name in names}
    clock = {name: getattr(arguments, name) for name in ("today", "day_count", "calendar")}
    terms["maturity"] = years_to(arguments.maturity, **clock)
    volatility = implied_volatility(**terms)
    print(
        json.dumps({**terms, "volatility": volatility}, indent=2) if arguments.json else f"{volatility:.6f}"
    )
    return 0
