"""Fit spot, volatility and correlation to price files, CIR to rate files, or a model to an option chain."""

import argparse
import json
import sys

READING_FLAGS = (
    ("--date-order", "dmy|mdy|ymd", "how to read a date such as 01/02/2024"),
    ("--decimal", "point|comma", "the decimal mark of a number such as 8.700"),
    ("--rate-units", "percent|decimal", "whether a rate of 0.05 is 0.05%% or 5%%"),
    ("--rates-per", "day|month|year", "the period that a rate is quoted for; it is multiplied up to a year"),
    ("--zeros", "skip", "a price of 0 marks a day without trading"),
    ("--date-column", "NAME", "the column of dates, by name or number"),
    ("--sheet", "NAME", "the sheet of an .xlsx workbook, by name or number"),
    ("--encoding", "NAME", "the text encoding, such as cp1251"),
)
CHAIN_FLAGS = (
    ("--model", "NAME", "local_vol (the default), heston, bates, merton or gbm"),
    ("--today", "DATE", "the date of the quotes, if the file has none or several"),
    ("--expiry", "DATE", "the expiry, if the file has none; or the one to keep"),
    ("--spot", "N", "the spot (default: the file's, or else implied from the forwards)"),
    ("--rate", "N", "the yearly rate where put-call parity fixes none, as 0.05"),
    ("--curve", "FILE", "the same from a file of zero rates, discount factors or par yields"),
    ("--dividend", "N", "the yearly yield where no call and put share a strike"),
    ("--root", "NAME", "the options to keep, such as SPXW"),
    ("--exercise", "european|american", "their style (default: from their root and from parity)"),
    ("--premiums", "money|underlying", "what bids and asks are in (default: from their size)"),
)
# Abbreviations that later flags would make ambiguous.
ABBREVIATIONS = {"--s": "sheet", "--c": "column", "--t": "to", "--e": "encoding"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="a CSV or .xlsx file of up to 200 MB")
    parser.add_argument("--from", metavar="DATE", help="the first date to use, as 2024-01-31")
    parser.add_argument("--to", metavar="DATE", help="the last date to use")
    values = parser.add_mutually_exclusive_group()
    values.add_argument(
        "--column",
        metavar="NAME",
        help="the heading, ticker or position of the values "
        "(default: the adjusted close for returns, the plain close for the spot)",
    )
    values.add_argument(
        "--series", action="append", metavar="NAME", help="like --column, but repeat it for several series"
    )
    parser.add_argument("--periods-per-year", metavar="N", help="rows in a year (default: from the dates)")
    parser.add_argument("--rates", action="store_true", help="the files hold interest rates: fit CIR")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument(
        "--plot",
        nargs="?",
        const="calibration.png",
        metavar="IMAGE",
        help="draw the history and a Q-Q plot, or a chain's smiles, to a .png, .pdf or .svg file "
        "(default: calibration.png)",
    )
    chain = parser.add_argument_group("for option chains")
    chain.add_argument(
        "--chain", action="store_true", help="the file holds option quotes: fit a model to them"
    )
    for flag, metavar, meaning in CHAIN_FLAGS:
        chain.add_argument(flag, metavar=metavar, help=meaning)
    reading = parser.add_argument_group("for ambiguous files (the error or warning says which is needed)")
    for flag, metavar, meaning in READING_FLAGS:
        reading.add_argument(flag, metavar=metavar, help=meaning)
    for flag, name in ABBREVIATIONS.items():
        parser.add_argument(flag, dest=name, help=argparse.SUPPRESS)


def execute(arguments: argparse.Namespace) -> int:
    from pricecube.market.api import calibrate_given
    from pricecube.market.results import Calibration
    from pricecube.sheets.messages import printable

    fit = calibrate_given(vars(arguments), "command")
    if arguments.plot is not None:
        print(f"wrote {printable(arguments.plot)}", file=sys.stderr)
    if arguments.json:
        print(json.dumps(fit.to_dict(), indent=2))
    elif isinstance(fit, Calibration):
        from pricecube.market.summary import summary

        print(summary(fit))
    else:
        from pricecube.market.chains.summary import summary as chain_summary

        print(chain_summary(fit))
    return 0
