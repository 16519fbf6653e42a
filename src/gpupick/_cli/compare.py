"""Score a pick table against analysts' picks or any other reference."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("picks", metavar="PICKS", help="CSV, Parquet, or a catalogue that ObsPy reads")
    parser.add_argument("reference", metavar="REFERENCE", help="likewise")
    parser.add_argument(
        "--tolerance", type=float, default=0.5, metavar="SECONDS", help="for a match (default: %(default)s)"
    )
    add_date_order_options(parser)
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="a picture of the residuals")
    parser.add_argument("--overwrite", action="store_true", help="replace the picture if it exists")


def add_date_order_options(parser: argparse.ArgumentParser) -> None:
    order = parser.add_mutually_exclusive_group()
    for flag, dayfirst, month in (("--day-first", True, "February"), ("--month-first", False, "January")):
        order.add_argument(
            flag, dest="dayfirst", action="store_const", const=dayfirst, help=f"01/02/2024 is in {month}"
        )


def run(args: argparse.Namespace) -> int:
    from gpupick._compare import compare
    from gpupick._figures import picture_format, save_picture

    if args.output:
        picture_format(args.output, args.overwrite)
    result = compare(args.picks, args.reference, tolerance=args.tolerance, dayfirst=args.dayfirst)
    print(result)
    if args.output:
        save_picture(result.plot(), args.output, args.overwrite)
    return 0
