"""Pick arrivals in files, folders or globs, and write the table."""

import argparse

from gpupick._cli.options import add_picker_options, picker_parameters


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", metavar="PATH")
    parser.add_argument("-o", "--output", required=True, metavar="FILE")
    parser.add_argument("--format", help="of the output, if its suffix does not tell")
    parser.add_argument("--overwrite", action="store_true")
    add_picker_options(parser)


def run(args: argparse.Namespace) -> int:
    from gpupick._api import pick
    from gpupick._tables import check_destination, write

    check_destination(args.output, args.format, args.overwrite)
    choices = {"mode": args.mode, "sampling_rate": args.sampling_rate, "backend": args.backend}
    picks = pick(args.paths, args.method, **choices, **picker_parameters(args))
    write(picks, args.output, format=args.format, overwrite=args.overwrite)
    print(f"{len(picks)} picks written to {args.output}")
    return 0
