"""List the methods, with their parameters and defaults."""

import argparse
import textwrap

from gpupick._errors import unknown


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="METHOD", help="all of them if none is named")


def run(args: argparse.Namespace) -> int:
    from gpupick.pickers._registry import METHODS

    for name in args.names or sorted(METHODS, key=lambda name: name != "auto"):
        if name not in METHODS:
            raise unknown("method", name, METHODS)
        method = METHODS[name]
        components = "three components" if method.needs_horizontals else "one or three components"
        print(f"{name}  ({' and '.join(method.phases)}; {components})")
        print(f"  {(method.__doc__ or '').splitlines()[0]}")
        for parameter, field in method.model_fields.items():
            setting = f"    {parameter}={field.default!r}".ljust(34) + "  "
            description = " ".join((field.description or "").split())
            print(textwrap.fill(description, 120, initial_indent=setting, subsequent_indent=" " * 36))
        print()
    return 0
