"""The options that choose a part of the input, shared by the commands that read waveforms."""

import argparse
import json
import re
from contextlib import suppress
from typing import Any

from gpupick._errors import GpupickError


def add_selection_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the part of the input")
    group.add_argument(
        "--select",
        action="append",
        metavar="WHICH",
        help="globs on NET.STA.LOC.CHA with commas between, or a fibre's channels as FIRST:STOP[:STEP]; "
        "may be repeated",
    )
    group.add_argument("--start", type=_time, metavar="TIME", help="a UTC time, or seconds into the data")
    group.add_argument("--end", type=_time, metavar="TIME", help="likewise")
    group.add_argument(
        "--stations", metavar="FILE", help="StationXML or a CSV table, for positions and directions"
    )
    group.add_argument(
        "--storage-option",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="for URLs, such as anon=true for a public S3 bucket; may be repeated",
    )


def selection_options(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `open` that those options stand for."""
    parts = [part.strip() for text in args.select or () for part in text.split(",")]
    return {
        "select": [as_slice(part, "--select") if ":" in part else part for part in parts] or None,
        "start": args.start,
        "end": args.end,
        "stations": args.stations,
        "storage_options": dict(map(_storage_option, args.storage_option)),
    }


def as_slice(text: str, option: str) -> slice:
    try:
        traces = slice(*(int(part) if part else None for part in text.split(":")))
        traces.indices(1)
    except (TypeError, ValueError):
        raise GpupickError(f"{option} {text} is not a range such as 100:200 or ::10") from None
    return traces


def _time(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _storage_option(text: str) -> tuple[str, Any]:
    """Truth values, numbers and objects are JSON. The text may be a secret, so no message repeats it."""
    name, equals, value = text.partition("=")
    if not equals:
        raise GpupickError("write each --storage-option as NAME=VALUE, such as anon=true")
    if not re.search("key|secret|token|pass|user", name) or value.startswith("{"):
        with suppress(ValueError):
            return name, json.loads(value.lower() if value in ("True", "False") else value)
    return name, value
