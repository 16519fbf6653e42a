"""Draw waveforms or a section, with picks, into a picture file."""

import argparse
from pathlib import Path
from typing import Any

from gpupick._cli.options import add_picker_options, picker_parameters
from gpupick._cli.selection import add_selection_options, as_slice, selection_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", metavar="PATH", help="files, folders, globs or URLs of waveforms")
    parser.add_argument("--picks", metavar="FILE", help="a CSV or Parquet pick table or catalogue")
    parser.add_argument("--event", type=int, metavar="N", help="draw this event of the catalogue")
    parser.add_argument("-o", "--output", required=True, type=Path, metavar="FILE", help=".png, .pdf or .svg")
    parser.add_argument("--overwrite", action="store_true", help="replace the picture if it exists")
    parser.add_argument(
        "--traces",
        metavar="WHICH",
        help="positions or station names with commas between, or FIRST:STOP[:STEP]",
    )
    parser.add_argument("--kind", choices=["auto", "waveforms", "section"], default="auto")
    add_picker_options(parser, default_method=None)
    add_selection_options(parser)
    # Left unset, they are taken from the pick file.
    parser.set_defaults(mode=None, backend=None)


def run(args: argparse.Namespace) -> int:
    from gpupick._figures import picture_format, save_picture
    from gpupick._plot import plot

    picture_format(args.output, args.overwrite)
    names = ("event", "method", "kind", "sampling_rate", "mode", "backend")
    options = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    options |= selection_options(args)
    figure = plot(args.paths, args.picks, traces=_traces(args.traces), **options | picker_parameters(args))
    save_picture(figure, args.output, args.overwrite)
    print(f"picture written to {args.output}")
    return 0


def _traces(text: str | None) -> Any:
    if text is None:
        return None
    if ":" not in text:
        # A name of digits, such as 00066, is told from a position by its leading zero.
        return [
            int(part) if part.isdecimal() and str(int(part)) == part else part for part in text.split(",")
        ]
    return as_slice(text, "--traces")
