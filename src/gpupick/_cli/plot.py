"""Draw waveforms or a section, with picks, into a picture file."""

import argparse
from pathlib import Path
from typing import Any

from gpupick._cli.options import add_picker_options, picker_parameters
from gpupick._errors import GpupickError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", metavar="PATH", help="files, folders or globs of waveforms")
    parser.add_argument("--picks", metavar="FILE", help="a CSV or Parquet pick table")
    parser.add_argument("-o", "--output", required=True, type=Path, metavar="FILE", help=".png, .pdf or .svg")
    parser.add_argument("--overwrite", action="store_true", help="replace the picture if it exists")
    parser.add_argument(
        "--traces",
        metavar="WHICH",
        help="positions or station names with commas between, or FIRST:STOP[:STEP]",
    )
    parser.add_argument("--start", type=_time, metavar="TIME", help="seconds into the data, or a UTC time")
    parser.add_argument("--end", type=_time, metavar="TIME", help="likewise")
    parser.add_argument("--kind", choices=["auto", "waveforms", "section"], default="auto")
    add_picker_options(parser, default_method=None)
    # Left unset, they are taken from the pick file.
    parser.set_defaults(mode=None, backend=None)


def run(args: argparse.Namespace) -> int:
    from gpupick._figures import picture_format, save_picture
    from gpupick._plot import plot

    picture_format(args.output, args.overwrite)
    names = ("method", "start", "end", "kind", "sampling_rate", "mode", "backend")
    options = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    figure = plot(args.paths, args.picks, traces=_traces(args.traces), **options | picker_parameters(args))
    save_picture(figure, args.output, args.overwrite)
    print(f"picture written to {args.output}")
    return 0


def _time(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _traces(text: str | None) -> Any:
    if text is None:
        return None
    if ":" not in text:
        # A name of digits, such as 00066, is told from a position by its leading zero.
        return [
            int(part) if part.isdecimal() and str(int(part)) == part else part for part in text.split(",")
        ]
    try:
        traces = slice(*(int(part) if part else None for part in text.split(":")))
        traces.indices(1)
    except (TypeError, ValueError):
        raise GpupickError(f"--traces {text} is not a range such as 100:200 or ::10") from None
    return traces
