"""Group a table of picks into events, and write the catalogue."""

import argparse
from pathlib import Path
from typing import Any

from gpupick._cli.where import add_where_options, running_where
from gpupick._errors import GpupickError

_SETTINGS = ("data", "stations", "max_depth", "tolerance", "min_picks", "band", "sampling_rate")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("picks", metavar="PICKS", help="a CSV or Parquet pick table")
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help=".parquet, .csv, .xml or .obs")
    parser.add_argument("--format", help="of the output, if its suffix does not tell")
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="also draw the catalogue: .png, .pdf or .svg"
    )
    parser.add_argument("--data", nargs="+", metavar="PATH", help="the waveforms, for a second look")
    parser.add_argument("--stations", metavar="FILE", help="StationXML or a CSV table of positions")
    parser.add_argument("--overwrite", action="store_true", help="replace the output if it exists")
    parser.add_argument("--quiet", action="store_true", help="show only warnings and errors")

    settings = parser.add_argument_group("settings (default: derived from the array and its picks)")
    settings.add_argument(
        "--velocities", nargs="+", metavar="V", help="VP VS in km/s, or a CSV file of depth, vp and vs"
    )
    settings.add_argument("--max-depth", type=float, metavar="KM", help="below sea level")
    settings.add_argument("--tolerance", type=float, metavar="S", help="by which a pick may miss")
    settings.add_argument("--min-picks", type=int, metavar="N", help="in an event")
    settings.add_argument("--band", type=float, nargs=2, metavar=("LOW", "HIGH"), help="in Hz")
    settings.add_argument(
        "--sampling-rate", type=float, metavar="HZ", help="for data that do not state theirs"
    )
    add_where_options(parser, for_picking=False)


def run(args: argparse.Namespace) -> int:
    from gpupick._events.association import associate
    from gpupick._figures import picture_format, save_picture
    from gpupick._tables import check_destination, write
    from gpupick._tables.catalog_files import check_all_writable

    if check_destination(args.output, args.format, args.overwrite) in ("csv", "parquet"):
        check_all_writable(Path(args.output).expanduser(), args.overwrite)
    if Path(args.output).expanduser().resolve() == Path(args.picks).expanduser().resolve():
        raise GpupickError("the events would replace the picks; give --output another name")
    if args.plot:
        picture_format(args.plot, args.overwrite)
    settings = {name: getattr(args, name) for name in _SETTINGS}
    with running_where(args):
        catalog = associate(
            args.picks, velocities=_velocities(args.velocities), progress=not args.quiet, **settings
        )
    write(catalog, args.output, format=args.format, overwrite=args.overwrite)
    if args.plot:
        save_picture(catalog.plot(), args.plot, args.overwrite)
    if not args.quiet:
        print(f"{catalog._summary()}\nwritten to {args.output}")
    return 0


def _velocities(words: list[str] | None) -> Any:
    """One word is a file. Numbers stay text, which `associate` converts and checks."""
    return words[0] if words and len(words) == 1 else words
