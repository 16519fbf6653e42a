"""The kernel sources, and the signatures that both launchers read from them.

The build runs this file before any dependency is installed: it uses the standard library alone.
"""

import re
import zlib
from functools import cache
from pathlib import Path
from typing import NamedTuple

FOLDER = Path(__file__).parent / "source"

_DECLARATION = re.compile(r"^(KERNEL|STENCIL)\((\w+),([^)]*)\)", re.MULTILINE)
_INCLUDE = re.compile(r'^#include "(.+)"$', re.MULTILINE)


class Parameter(NamedTuple):
    kind: str
    name: str


class Kernel(NamedTuple):
    name: str
    file: str
    parameters: tuple[Parameter, ...]
    is_stencil: bool = False


@cache
def kernels() -> dict[str, Kernel]:
    """Every `KERNEL(name, parameters...)` and `STENCIL` of the source folder, by name."""
    return {
        name: Kernel(
            name,
            path.name,
            tuple(Parameter(*text.split()) for text in parameters.split(",")),
            form == "STENCIL",
        )
        for path in sorted(FOLDER.glob("*.cpp"))
        for form, name, parameters in _DECLARATION.findall(path.read_text("utf-8"))
    }


def flattened(file: str, left_out: tuple[str, ...] = ()) -> str:
    """A source file with its headers pasted in, once each."""
    seen = set(left_out)

    def paste(name: str) -> str:
        if name in seen:
            return ""
        seen.add(name)
        text = (FOLDER / name).read_text("utf-8").replace("#pragma once\n", "")
        return _INCLUDE.sub(lambda match: paste(match[1]), text)

    return paste(file)


def digest() -> int:
    """A checksum of the sources, which tells a library built from other ones."""
    paths = sorted([*FOLDER.rglob("*.cpp"), *FOLDER.rglob("*.h")])
    return zlib.crc32(b"".join(path.read_bytes() for path in paths)) >> 1
