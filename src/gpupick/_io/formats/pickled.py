"""Reading the text in a pickled attribute. Its opcodes are only listed, so nothing in it is run."""

import pickletools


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
