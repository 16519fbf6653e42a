"""Reading the text in a pickled attribute. Its opcodes are only listed, so nothing in it is run."""

import pickletools
from itertools import pairwise


def strings_in(pickled: bytes) -> list[str]:
    """In order, repeats included, with an empty one for each None."""
    strings: list[str] = []
    remembered: dict[object, str | None] = {}
    last = None
    for opcode, argument, _ in pickletools.genops(bytes(pickled)):
        if opcode.name.endswith(("PUT", "MEMOIZE")):
            remembered[len(remembered) if argument is None else argument] = last
            continue
        if opcode.name.endswith("GET"):
            last = remembered.get(argument)
        else:
            last = argument if isinstance(argument, str) else "" if opcode.name == "NONE" else None
        if last is not None:
            strings.append(last)
    return strings


def unit_in(pickled: bytes) -> str | None:
    """A pickled quantity of Pint's as text, such as "meter second^-1"; None for anything else."""
    literals = ("UNICODE", "INT", "LONG", "FLOAT")
    values = [value for opcode, value, _ in pickletools.genops(bytes(pickled)) if opcode.name in literals]
    powers = [
        name if power == 1 else f"{name}^{power:g}"
        for name, power in pairwise(values)
        if isinstance(name, str) and not name.startswith("_") and isinstance(power, int | float)
    ]
    return " ".join(powers) or None
