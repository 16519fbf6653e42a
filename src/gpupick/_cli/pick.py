"""Pick arrivals in files, folders, globs or URLs, and write the table."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from gpupick._cli.options import add_picker_options, picker_parameters
from gpupick._cli.selection import add_selection_options, selection_options
from gpupick._cli.where import add_where_options, running_where
from gpupick._errors import GpupickError

if TYPE_CHECKING:
    from gpupick._engine.outcome import Outcome

PARTIAL = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        f"Exit codes: 0 all was picked; {PARTIAL} the table is written, but some input was left out; "
        "1 failed; 2 wrong usage; 130 interrupted."
    )
    parser.add_argument("paths", nargs="+", metavar="PATH")
    parser.add_argument("-o", "--output", required=True, metavar="FILE")
    parser.add_argument("--format", help="of the output, if its suffix does not tell")
    add_picker_options(parser)
    parser.add_argument("--strain-rate", action="store_true", help="turn DAS velocity into strain rate first")
    parser.add_argument(
        "--remove-common-mode", action="store_true", help="take off the channels' median first"
    )

    add_selection_options(parser)

    job = parser.add_argument_group("the job")
    job.add_argument("--resume", action="store_true", help="do only what an interrupted run has left")
    job.add_argument(
        "--overwrite", action="store_true", help="replace the output and, unless resuming, the checkpoint"
    )
    job.add_argument("--checkpoint", metavar="FILE", help="default: .FILE.checkpoint beside the output")
    job.add_argument("--strict", action="store_true", help="stop where the run would become partial")
    job.add_argument("--quiet", action="store_true", help="show only warnings and errors")

    add_where_options(parser)


def run(args: argparse.Namespace) -> int:
    from gpupick._engine.checkpoint import is_checkpoint
    from gpupick._tables import check_destination, write

    check_destination(args.output, args.format, args.overwrite)
    checkpoint = _checkpoint(args)
    if is_checkpoint(checkpoint) and not (args.resume or args.overwrite):
        raise GpupickError(
            f"{checkpoint} holds an unfinished run; go on with --resume, or start afresh with --overwrite"
        )
    try:
        outcome = _picked(args, checkpoint)
        for line in (*outcome.unusable, *(f"left out {problem}" for problem in outcome.problems)):
            print(f"gpupick: warning: {line}", file=sys.stderr)
        write(outcome.picks, args.output, format=args.format, overwrite=args.overwrite)
    except BaseException:
        if is_checkpoint(checkpoint):
            print(f"gpupick: finished parts are kept in {checkpoint} for --resume", file=sys.stderr)
        raise
    checkpoint.unlink(missing_ok=True)
    if not args.quiet:
        print(f"{outcome.summary()}\nwritten to {args.output}")
    return PARTIAL if outcome.problems else 0


def _picked(args: argparse.Namespace, checkpoint: Path) -> "Outcome":
    from gpupick._io.sources.selection import Selection
    from gpupick._running import run_picker
    from gpupick.pickers._registry import make_picker

    picker = make_picker(args.method, picker_parameters(args))
    with running_where(args):
        return run_picker(
            args.paths,
            picker,
            mode=args.mode,
            sampling_rate=args.sampling_rate,
            backend="cuda" if args.gpus and args.backend == "auto" else args.backend,
            strain_rate=args.strain_rate,
            remove_common_mode=args.remove_common_mode,
            strict=args.strict,
            progress=not args.quiet,
            checkpoint=checkpoint,
            selection=Selection(**selection_options(args)),
            resume=args.resume,
            own_files=(Path(args.output).expanduser(), checkpoint),
        )


def _checkpoint(args: argparse.Namespace) -> Path:
    output = Path(args.output).expanduser()
    # It is hidden, so that a job whose output lies in the archive never takes it for input.
    path = Path(args.checkpoint or output.with_name(f".{output.name}.checkpoint")).expanduser()
    if path.resolve() == output.resolve():
        raise GpupickError("the checkpoint and the output cannot be the same file")
    return path
