"""The options that choose a picker, shared by the commands that run one."""

import argparse
from collections.abc import Sequence
from typing import Any

from gpupick._errors import GpupickError


def with_both_corners(words: Sequence[str]) -> list[str]:
    """`--band` takes exactly two values, so that paths may follow it. "auto" stands for both."""
    spelt = [part for word in words for part in (word.split("=") if word == "--band=auto" else [word])]
    return [
        part
        for before, word in zip(["", *spelt], spelt, strict=False)
        for part in [word] * (2 if (before, word) == ("--band", "auto") else 1)
    ]


def _corner(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a frequency nor auto") from None


def add_picker_options(parser: argparse.ArgumentParser, default_method: str | None = "auto") -> None:
    parser.add_argument("--method", default=default_method, help="see `gpupick methods`")
    parser.add_argument("--mode", choices=["continuous", "event"], default="continuous")
    parser.add_argument("--backend", choices=["auto", "cuda", "native", "numpy"], default="auto")
    parser.add_argument(
        "--sampling-rate", type=float, metavar="HZ", help="for files that do not state theirs"
    )
    parser.add_argument(
        "--band",
        type=_corner,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="in Hz; or `--band auto` to let the data tell",
    )
    parser.add_argument("--threshold", type=float)
    parser.add_argument("--weights", metavar="FILE", help="from `gpupick fit`, in place of the shipped ones")
    parser.add_argument(
        "--neighbors", type=int, metavar="N", help="traces on either side that a trace may use"
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="any other parameter of the method, such as window=2 or scales=4,8,16; may be repeated",
    )


def picker_parameters(args: argparse.Namespace) -> dict[str, Any]:
    """As text where they came as text: the method's settings class converts and checks them."""
    parameters = {name: getattr(args, name) for name in ("band", "threshold", "neighbors", "weights")}
    if args.band == ["auto", "auto"]:
        parameters["band"] = "auto"
    for setting in args.set:
        name, equals, value = setting.partition("=")
        if not equals:
            raise GpupickError(f"--set {setting} lacks a value; write it as --set {name}=VALUE")
        parameters[name.strip()] = (
            [part.strip() for part in value.split(",") if part] if "," in value else value
        )
    return {name: value for name, value in parameters.items() if value is not None}
