"""Which of Z, N and E a channel code or a component's label stands for."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from gpupick._errors import GpupickError

Z, N, E = range(3)
SLOTS = {"Z": Z, "UD": Z, "N": N, "NS": N, "Y": N, "R": N, "1": N, "E": E, "EW": E, "X": E, "T": E, "2": E}
# K-NET and KiK-net put the direction first, and number the sensors of a borehole station.
DIRECTION_FIRST = re.compile(r"(UD|NS|EW)(\d?)")


def is_channel_number(code: str) -> bool:
    """Whether a code counts channels, as along a fibre. A bare 1, 2 or 3 may be a direction."""
    return code.isdecimal() and code not in ("1", "2", "3")


def split_code(code: str) -> tuple[str, str]:
    """A channel code as (sensor, direction), in capitals."""
    code = code.upper()
    if match := DIRECTION_FIRST.fullmatch(code):
        return match[2], match[1]
    if is_channel_number(code):
        return code, ""
    return code[:-1], code[-1:]


def slots_of(directions: Iterable[str]) -> dict[str, int]:
    """The place among Z, N and E of each of one sensor's directions, leaving out any that have none."""
    directions, known = set(directions), dict(SLOTS)
    if "3" in directions:
        known |= {"2": N, "3": E} | ({} if "Z" in directions else {"1": Z})
    if not directions & {"V", "W"}:
        known["U"] = Z
    by_slot = {slot: direction for direction, slot in reversed(known.items()) if direction in directions}
    return {direction: slot for slot, direction in by_slot.items()}


def slots_of_labels(labels: Sequence[Any]) -> tuple[int, ...]:
    """The place among Z, N and E of each label of a component dimension."""
    if list(labels) == [0, 1, 2]:
        return Z, N, E
    names = [x.decode("latin-1") if isinstance(x, bytes) else str(x) for x in labels]
    directions = [split_code(name)[1] if len(name) <= 3 else name[0].upper() for name in names]
    slots = slots_of(directions)
    if len(slots) != len(names):
        raise GpupickError(f"cannot tell Z, N and E from the components {names}; label them so")
    return tuple(slots[direction] for direction in directions)
