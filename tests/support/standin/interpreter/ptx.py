"""Reads PTX, the assembly that NVRTC writes, into functions, variables and statements."""

import re
from typing import NamedTuple

_COMMENT = re.compile(r"//.*|^\s*\.(version|target|address_size|file|loc)\s.*", re.MULTILINE)
_HEADING = re.compile(r"\.(?:entry|func)\s*(?:\(([^)]*)\))?\s*([\w$]+)\s*(?:\(([^)]*)\))?[^{;]*([{;])")
_VARIABLE = re.compile(
    r"(?:\.(?:visible|weak|extern)\s+)*\.(global|const|shared|local|param)\s+(?:\.align\s+(\d+)\s+)?"
    r"\.[bsuf](\d+)\s+(?:\.ptr[\s\w.]*\s)?([\w$]+)(?:\[(\d*)\])?\s*(?:=\s*\{?([^}]*)\}?)?"
)
_STATEMENT = re.compile(r"([{}])|([\w$]+):(?!:)|(?:@(!?)(\S+)\s+)?([\w.:]+)\s*([^;]*);")
_OPERAND = re.compile(r"\{[^}]*\}|\([^)]*\)|[^,\s][^,]*")


class Unsupported(NotImplementedError):
    """PTX that the interpreter lacks."""

    def __init__(self, what):
        super().__init__(f"the PTX interpreter in tests/support/standin/interpreter lacks `{what}`")


class Variable(NamedTuple):
    space: str
    name: str
    alignment: int
    item_size: int
    size: int  # 0 for shared memory that is sized by the launch
    initial: str

    @classmethod
    def of(cls, declaration):
        if not (match := _VARIABLE.fullmatch(declaration.strip())):
            raise Unsupported(declaration)
        space, alignment, bits, name, length, initial = match.groups()
        item_size, length = int(bits) // 8, 1 if length is None else int(length or 0)
        return cls(space, name, int(alignment or item_size), item_size, item_size * length, initial or "")


class Statement(NamedTuple):
    brace: str
    label: str
    negated: str
    guard: str
    opcode: str
    rest: str

    @property
    def operands(self):
        return [operand.strip() for operand in _OPERAND.findall(self.rest)]

    def __str__(self):
        return " ".join(f"{self.opcode} {self.rest}".split())


class Function(NamedTuple):
    results: list[Variable]
    parameters: list[Variable]
    body: str

    def statements(self):
        return map(Statement._make, _STATEMENT.findall(self.body))


class Module:
    def __init__(self, text):
        text, self.functions, outside, position = _COMMENT.sub("", text), {}, "", 0
        while heading := _HEADING.search(text, position):
            results, name, parameters, opening = heading.groups()
            outside += text[position : heading.start()] + ";"
            position = _end_of_body(text, heading.end()) if opening == "{" else heading.end()
            if opening == "{":
                body = text[heading.end() - 1 : position]
                self.functions[name] = Function(_variables(results), _variables(parameters), body)
        declared = filter(_VARIABLE.search, (outside + text[position:]).split(";"))
        self.variables = {variable.name: variable for variable in map(Variable.of, declared)}


def _variables(declarations):
    return [Variable.of(text) for text in (declarations or "").split(",") if text.strip()]


def _end_of_body(text, start):
    depth = 1
    for brace in re.compile("[{}]").finditer(text, start):
        if not (depth := depth + (1 if brace[0] == "{" else -1)):
            return brace.end()
    raise Unsupported("a function without an end")


def number(text):
    """The bits of a literal, or None. Floats are written as their bits, after 0f or 0d."""
    if text[:2] in ("0f", "0F", "0d", "0D"):
        return int(text[2:], 16)
    return int(text.rstrip("U"), 0) % 2**64 if text.lstrip("-")[:1].isdigit() else None
