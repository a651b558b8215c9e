"""Fit spot, volatility and correlation to price files, or CIR to rate files."""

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
        help="draw the history and a Q-Q plot to a .png, .pdf or .svg file (default: calibration.png)",
    )
    reading = parser.add_argument_group("for ambiguous files (the error or warning says which is needed)")
    for flag, metavar, meaning in READING_FLAGS:
        reading.add_argument(flag, metavar=metavar, help=meaning)
    reading.add_argument("--s", dest="sheet", help=argparse.SUPPRESS)  # or --series would make it ambiguous


def execute(arguments: argparse.Namespace) -> int:
    from pricecube.market.api import calibrate_series
    from pricecube.market.reader import read_several
    from pricecube.market.settings import checked_settings
    from pricecube.market.summary import summary
    from pricecube.sheets.messages import printable

    settings = checked_settings(vars(arguments), "command", "series" if arguments.series else "column")
    several = read_several(arguments.files, settings, rates=arguments.rates)
    calibration = calibrate_series(several, settings, rates=arguments.rates)
    if arguments.plot is not None:
        from pricecube.market.plot import save_plot

        save_plot(several, settings, arguments.plot)
        print(f"wrote {printable(arguments.plot)}", file=sys.stderr)
    print(json.dumps(calibration.to_dict(), indent=2) if arguments.json else summary(calibration))
    return 0
