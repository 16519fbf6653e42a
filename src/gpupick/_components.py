"""Which of Z, N and E a channel code or a component's label stands for."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from gpupick._errors import GpupickError

Z, N, E = range(3)
SLOTS = {"Z": Z, "UD": Z, "N": N, "NS": N, "Y": N, "R": N, "1": N, "E": E, "EW": E, "X": E, "T": E, "2": E}
# K-NET and KiK-net put the direction first, and number the sensors of a borehole station.
DIRECTION_FIRST = re.compile(r"(UD|NS|EW)(\d?)")
# Recorders number Z, N and E from 0 (Reftek), 1 or 2 (Fairfield), and those of a second sensor onward.
NUMBERED = ("012", "123", "234", "345", "456")
# Directions that are north and east without any metadata.
GEOGRAPHIC = {"N", "E", "NS", "EW"}
# Where some horizontals point elsewhere, this column tells which back-azimuths count from north.
ORIENTED = "oriented"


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
    if len(numbers := sorted(x for x in directions if x.isdecimal())) > 4:  # channels, and no directions
        directions -= set(numbers)
    elif len(directions) == 3 and "".join(numbers) in NUMBERED:
        return dict(zip(numbers, (Z, N, E), strict=True))
    if "3" in directions:
        known |= {"2": N, "3": E} | ({} if "Z" in directions else {"1": Z})
    if not directions & {"V", "W"}:
        known["U"] = Z
    by_slot = {slot: direction for direction, slot in reversed(known.items()) if direction in directions}
    return {direction: slot for slot, direction in by_slot.items()}


def slots_of_labels(labels: Sequence[Any]) -> tuple[int, ...]:
    """The place among Z, N and E of each label of a component dimension."""
    slots = slots_of(directions := directions_of(labels))
    if len(slots) != len(labels):
        raise GpupickError(f"cannot tell Z, N and E from the components {list(labels)}; label them so")
    return tuple(slots[direction] for direction in directions)


def directions_of(labels: Sequence[Any]) -> list[str]:
    names = [x.decode("latin-1") if isinstance(x, bytes) else str(x) for x in labels]
    return [x if x.isdecimal() else split_code(x)[1] if len(x) <= 3 else x[0].upper() for x in names]


def is_oriented(horizontals: Iterable[str]) -> bool:
    """Whether these directions, of the components in the places of N and E, are north and east."""
    return set(horizontals) <= GEOGRAPHIC
