"""The `gpupick` command. Each subcommand is a module with `add_arguments` and `run`.

Their heavy imports wait inside `run`, so that `--help` answers at once.
"""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from gpupick._cli.options import with_both_corners
from gpupick._errors import GpupickError
from gpupick._version import __version__

COMMANDS = [
    "pick",
    "associate",
    "plot",
    "compare",
    "fit",
    "methods",
    "doctor",
    "demo",
]
FAILED, INTERRUPTED = 1, 130


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="gpupick", description="Pick P and S arrivals on whole datasets.")
    parser.add_argument("--version", action="version", version=f"gpupick {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = import_module(f"{__name__}.{name}")
        summary = (module.__doc__ or "").splitlines()[0]
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    args = make_parser().parse_args(with_both_corners(sys.argv[1:] if argv is None else argv))
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            return args.run(args)
        except BrokenPipeError:  # The reader, such as `head`, has seen enough.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return FAILED
        except (GpupickError, OSError, MemoryError) as error:
            print(f"gpupick: error: {error}", file=sys.stderr)
            return FAILED
        except KeyboardInterrupt:
            print("gpupick: interrupted", file=sys.stderr)
            return INTERRUPTED


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"gpupick: warning: {message}", file=sys.stderr)
