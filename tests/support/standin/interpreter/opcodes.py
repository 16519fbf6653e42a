"""What an opcode with its modifiers means to the interpreter, and roughly what it costs a GPU."""

import re
from functools import cache
from typing import NamedTuple

_TYPE = re.compile(r"[bsuf]\d+(x2)?|pred|bf16(x2)?")
_ROUNDINGS = {"rn": 0, "rz": 1, "rm": 2, "rp": 3}
# These choose a state space, a cache, an ordering or an accuracy. Threads here run one after another, on
# one address space, and round correctly.
_IMMATERIAL = {
    "global",
    "shared",
    "local",
    "param",
    "const",
    "to",
    "uni",
    "sync",
    "aligned",
    "approx",
    "full",
}
_IMMATERIAL |= {"nc", "ca", "cg", "cs", "lu", "cv", "wb", "wt", "volatile", "relaxed", "gpu", "cta", "sys"}
# Those that the decoder carries out.
_DECODED = {"ftz", "sat", "cc", "v2", "v4"}
_ALIASES = {"cvta": "mov", "ldu": "ld", "red": "atom", "barrier": "bar"}
_ON_ANY_TYPE = {"mov", "selp", "and", "or", "xor", "not", "shl", "activemask", "shfl", "vote"}
_ON_ANY_INTEGER = {"add", "sub", "neg", "mul.lo", "mad.lo"}


class Cost(NamedTuple):
    """Of the machine code that the assembler makes of one instruction. These are estimates."""

    issue_slots: int
    latency: int  # cycles until the result can be used


_FREE, _SIMPLE, _SPECIAL_UNIT = Cost(0, 0), Cost(1, 4), Cost(2, 20)
_DOUBLE, _LONG_SUM, _LONG_PRODUCT = Cost(1, 40), Cost(2, 8), Cost(3, 12)
_DIVISIONS = {"f32": Cost(8, 50), "f64": Cost(16, 400), "s64": Cost(60, 300), "u64": Cost(60, 300)}
_INTEGER_DIVISION = Cost(20, 100)


class Opcode(NamedTuple):
    base: str
    operation: str  # its name in arithmetic.h or memory.h
    types: tuple[str, ...]
    modifiers: frozenset[str]
    rounding: int
    cost: Cost


@cache
def opcode(text):
    base, *words = text.split(".")
    base = _ALIASES.get(base, base)
    types = tuple(word for word in words if _TYPE.fullmatch(word))
    roundings = [word for word in words if word.removesuffix("i") in _ROUNDINGS]
    variant = [word for word in words if word not in {*types, *roundings, *_IMMATERIAL, *_DECODED}]
    name = ".".join([base, *variant])
    is_real = any(each.startswith("f") for each in types)
    named = [each.replace("b", "u") + ".ftz" * (each == "f32" and "ftz" in words) for each in types]
    if "cc" in words or base in ("addc", "subc", "madc"):
        name, named = ".".join([base[:3] + "c", *variant]), ["u32" if types[0][1:] == "32" else types[0]]
    elif base in _ON_ANY_TYPE or (name in _ON_ANY_INTEGER and not is_real):
        named = []
    elif base in ("ld", "st"):
        named = [named[0].replace("f", "u")]
    elif name == "mad":
        name = "fma"
    elif base == "cvt" and types[0] == types[1] and any(word.endswith("i") for word in roundings):
        name, named = "round", named[:1]
    rounding = _ROUNDINGS[roundings[0][:2]] if roundings else 0
    cost = _FREE if base == "mov" or "param" in words else _cost(base, types, is_real)
    return Opcode(base, ".".join([name, *named]), types, frozenset(words), rounding, cost)


def _cost(base, types, is_real):
    if base in ("div", "rem", "rcp", "sqrt"):
        return _DIVISIONS.get(types[0], _INTEGER_DIVISION)
    if base in ("ld", "st", "atom"):
        return _SIMPLE
    if "f64" in types:
        return _DOUBLE
    if base in ("ex2", "lg2", "sin", "cos", "tanh", "rsqrt", "shfl") or (base == "cvt" and is_real):
        return _SPECIAL_UNIT
    if base != "cvt" and types and types[0].endswith("64"):
        return _LONG_PRODUCT if base in ("mul", "mad") else _LONG_SUM
    return _SIMPLE
