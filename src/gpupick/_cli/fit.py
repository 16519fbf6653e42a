"""Adapt the weights of `auto` to a bulletin, and write them to a file."""

import argparse

from gpupick._cli.compare import add_date_order_options
from gpupick._cli.selection import add_selection_options, selection_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Pick with the file by `gpupick pick --weights FILE`. Fitting needs the 'fit' extra."
    parser.add_argument("paths", nargs="+", metavar="PATH", help="the waveforms")
    parser.add_argument(
        "reference", metavar="REFERENCE", help="the bulletin, in any form that `compare` reads"
    )
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="such as ours.weights")
    parser.add_argument("--overwrite", action="store_true", help="replace the output if it exists")
    parser.add_argument("--mode", choices=["continuous", "event"], default="continuous")
    parser.add_argument(
        "--sampling-rate", type=float, metavar="HZ", help="for files that do not state theirs"
    )
    parser.add_argument(
        "--band", type=float, nargs=2, metavar=("LOW", "HIGH"), help="in Hz, as you will pick"
    )
    parser.add_argument("--threshold", type=float, help="at which the withheld events are scored")
    parser.add_argument("--weights", metavar="FILE", help="start from an earlier fit")
    parser.add_argument("--strain-rate", action="store_true", help="turn DAS velocity into strain rate first")
    parser.add_argument(
        "--remove-common-mode", action="store_true", help="take off the channels' median first"
    )
    add_date_order_options(parser)
    parser.add_argument("--strict", action="store_true", help="stop at a file that cannot be read")
    parser.add_argument("--quiet", action="store_true", help="show only warnings and errors")
    add_selection_options(parser)


def run(args: argparse.Namespace) -> int:
    from gpupick._fit.api import fit

    options = (
        "mode",
        "sampling_rate",
        "strain_rate",
        "remove_common_mode",
        "strict",
        "dayfirst",
        "overwrite",
    )
    given = {name: getattr(args, name) for name in (*options, "band", "threshold", "weights")}
    given = {name: value for name, value in given.items() if value is not None}
    report = fit(
        args.paths, args.reference, args.output, progress=not args.quiet, **given, **selection_options(args)
    )
    if not args.quiet:
        print(report)
    return 0
