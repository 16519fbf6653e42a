"""Turns a kernel's PTX into the `Instruction` table of machine.h, with its calls inlined."""

import re
from collections import ChainMap
from dataclasses import dataclass, field
from itertools import count, pairwise

import networkx
import numpy as np
from support.standin.interpreter.memory import LOCAL, PARAMETERS, SHARED, address_of
from support.standin.interpreter.opcodes import opcode
from support.standin.interpreter.ptx import Unsupported, Variable, number

INSTRUCTION = np.dtype(
    [("operation", "u8"), ("offset", "i8"), ("address_bits", "u8")]
    + [(name, "i4") for name in ("control", "target", "rejoin", "guard", "guard_value")]
    + [("out", "i4", 4), ("in", "i4", 5)]
    + [(name, "i4") for name in ("n_elements", "rounding", "access", "issue_slots", "is_double", "latency")],
    align=True,
)
SPECIAL_REGISTERS = [
    "0",
    "_",
    *(f"%{name}.{axis}" for name in ("tid", "ctaid", "ntid", "nctaid") for axis in "xyz"),
    "%laneid",
]
_DISCARDED = SPECIAL_REGISTERS.index("_")
_BRANCH, _EXIT, _BARRIER, _TRAP = range(1, 5)
_LOAD, _CONSTANT_LOAD, _STORE = range(1, 4)
_WITHOUT_EFFECT = ("bar.warp.sync", "membar", "fence", ".pragma", "nanosleep", "prefetch")
_ADDRESS = re.compile(r"\[([^+\]]+)\+?([^\]]*)\]")
# Registers are numbered from here until the constants, which come before them, are all known.
_PROVISIONAL = 2**24
_NOWHERE = -1


class Frame:
    """Lays out variables one after another in a region."""

    def __init__(self, region):
        self.region, self.size = region, 0

    def place(self, variable):
        offset = -(-self.size // variable.alignment) * variable.alignment
        self.size = offset + variable.size
        return address_of(self.region) + offset


@dataclass
class Scope:
    """The names in one inlined copy of a function."""

    addresses: dict
    after: tuple | None  # the label that `ret` goes to
    copy: int = field(default_factory=count().__next__)
    # For a name or the stem of numbered ones, the statement that declares it. Braces may hide an outer one.
    registers: ChainMap = field(default_factory=ChainMap)


class Program:
    """`operation_named` finds a C function, and `place` gives one of the module's variables its address."""

    def __init__(self, module, name, operation_named, place):
        self._module, self._operation_named, self._place = module, operation_named, place
        self._rows, self._labels, self._registers, self._constants = [], {}, {}, {}
        self._module_addresses = {}
        self.name, self.statements = name, []
        self.shared, self.parameter_frame, self.local = Frame(SHARED), Frame(PARAMETERS), Frame(LOCAL)
        kernel = module.functions[name]
        addresses = {each.name: self.parameter_frame.place(each) for each in kernel.parameters}
        self.parameters = [
            (addresses[each.name] - address_of(PARAMETERS), each.size) for each in kernel.parameters
        ]
        self._inline(kernel, Scope(addresses, None))
        self._finish()

    def _inline(self, function, scope):
        for position, statement in enumerate(function.statements()):
            if statement.brace:
                scope.registers = (
                    scope.registers.new_child() if statement.brace == "{" else scope.registers.parents
                )
            elif statement.label:
                if (scope.copy, statement.label) in self._labels:
                    raise Unsupported(f"a second label {statement.label}")
                self._labels[scope.copy, statement.label] = len(self._rows)
            elif statement.opcode == ".reg":
                names = re.findall(r"(?<![.\w<])%?[a-zA-Z_]\w*", statement.rest)
                scope.registers.update(dict.fromkeys([*names, "%carry"], position))
            elif statement.opcode in (".local", ".param", ".shared"):
                variable = Variable.of(str(statement))
                frame = self.shared if variable.space == "shared" else self.local
                scope.addresses[variable.name] = frame.place(variable)
            elif not statement.opcode.startswith(_WITHOUT_EFFECT):
                self._decode(statement, scope)

    def _decode(self, statement, scope):
        code, operands = opcode(statement.opcode), statement.operands
        guard = self._register(statement.guard, scope) if statement.guard else 0

        def add(operation=None, outs=(), ins=(), **fields):
            pointer = operation and self._operation_named(operation)
            if operation and not pointer:
                raise Unsupported(statement)
            outs, ins = ([self._register(name, scope) for name in names] for names in (outs, ins))
            fields |= {"out": (*outs, *[_DISCARDED] * (4 - len(outs))), "in": (*ins, *[0] * (5 - len(ins)))}
            self._rows.append(
                {"operation": pointer or 0, "guard": guard, "guard_value": not statement.negated}
                | {
                    "rounding": code.rounding,
                    "issue_slots": code.cost.issue_slots,
                    "latency": code.cost.latency,
                }
                | {"is_double": code.cost.issue_slots * ("f64" in code.types and "n_elements" not in fields)}
                | fields
            )
            self.statements.append(statement)

        if code.base == "call":
            self._call(statement, scope, add)
        elif code.base == "bra" or (code.base == "ret" and scope.after):
            add(control=_BRANCH, target=(scope.copy, operands[0]) if operands else scope.after)
        elif code.operation in ("ret", "exit", "trap"):
            add(control=_TRAP if code.base == "trap" else _EXIT)
        elif code.operation == "bar" and operands == ["0"]:
            add(control=_BARRIER)
        elif code.base in ("ld", "st", "atom"):
            _access(code, operands, add)
        else:
            _compute(statement, code, operands, add)

    def _call(self, statement, scope, add):
        results, name, arguments = re.fullmatch(
            r"(?:\((.*?)\),)?\s*([^,\s]+)(.*)", statement.rest, re.DOTALL
        ).groups()
        if name == "__assertfail":
            return add(control=_TRAP)
        if name not in self._module.functions or statement.guard:
            raise Unsupported(statement)
        callee, given = self._module.functions[name], re.findall(r"[\w$]+", f"{results or ''} {arguments}")
        names = [variable.name for variable in (*callee.results, *callee.parameters)]
        inner = Scope({own: scope.addresses[each] for own, each in zip(names, given, strict=True)}, None)
        inner.after = (inner.copy, "")
        self._inline(callee, inner)
        self._labels[inner.after] = len(self._rows)
        return None

    def _register(self, name, scope):
        if name in SPECIAL_REGISTERS:
            return SPECIAL_REGISTERS.index(name)
        stem = name.rstrip("0123456789")
        for declared in scope.registers.maps:
            if (position := declared.get(name, declared.get(stem))) is not None:
                return self._registers.setdefault(
                    (scope.copy, position, name), _PROVISIONAL + len(self._registers)
                )
        return len(SPECIAL_REGISTERS) + self._constants.setdefault(
            self._value(name, scope), len(self._constants)
        )

    def _value(self, name, scope):
        """A number, or a variable that stands for its address."""
        if (value := scope.addresses.get(name, 32 if name == "WARP_SZ" else number(name))) is not None:
            return value
        if name not in self._module.variables:
            raise Unsupported(name)
        return self._module.variables[name]

    def _finish(self):
        # Shared memory that the launch sizes comes after the rest.
        variables = sorted((x for x in self._constants if isinstance(x, Variable)), key=lambda x: not x.size)
        addresses = {x: self.shared.place(x) if x.space == "shared" else self._place(x) for x in variables}
        values = [0] * len(SPECIAL_REGISTERS) + [addresses.get(x, x) for x in self._constants]
        self.constants = np.array(values, np.uint64)
        self.n_registers = len(values) + len(self._registers)
        for row in self._rows:
            row["target"] = self._labels.get(row.get("target"), _NOWHERE)
        self.code = np.zeros(len(self._rows), INSTRUCTION)
        for name in INSTRUCTION.names:
            self.code[name] = [row.get(name, 0) for row in self._rows]
        for registers in (self.code["guard"], self.code["out"], self.code["in"]):
            registers[registers >= _PROVISIONAL] += len(values) - _PROVISIONAL
        self.has_barrier = _BARRIER in self.code["control"]
        _mark_rejoins(self.code)
        del self._rows


def _listed(operand):
    return re.split(r"\s*[,|]\s*", operand.strip("{ }"))


def _access(code, operands, add):
    position = next(index for index, operand in enumerate(operands) if operand.startswith("["))
    base, offset = _ADDRESS.fullmatch(operands[position]).groups()
    outs = _listed(operands[0]) if position else []
    values = [name for operand in operands[position + 1 :] for name in _listed(operand)]
    access = _STORE if code.base != "ld" else _CONSTANT_LOAD if "nc" in code.modifiers else _LOAD
    add(
        code.operation,
        outs,
        [base, *values],
        offset=int(offset or "0", 0),
        address_bits=2**32 - 1 if "shared" in code.modifiers else 2**64 - 1,
        n_elements=len(outs or values),
        access=0 if "param" in code.modifiers else access,
    )


def _compute(statement, code, operands, add):
    outs, ins = _listed(operands[0]), [name for operand in operands[1:] for name in _listed(operand)]
    kind = code.types[0] if code.types else ""
    if code.base == "mov" and len(ins) == 2:
        add(f"pack.{kind}", outs, ins)
    elif code.base == "mov" and len(outs) == 2:
        add("mov", outs[:1], ins)
        add("shr.u64", outs[1:], [*ins, str(int(kind[1:]) // 2)])
    elif code.operation.startswith(("addc", "subc", "madc")):
        add(code.operation, outs, [*ins, "%carry" if code.base.endswith("c") else "0"])
        if "cc" in code.modifiers:
            add("shr.u64", ["%carry"], [*outs, "32"], issue_slots=0)
    elif len(outs) > 1 + (code.base == "shfl") or (code.base == "mov" and len(ins) > 1):
        raise Unsupported(statement)
    else:
        add(code.operation, outs, ins)
        if "sat" in code.modifiers:
            add(f"saturate.{kind}", outs, outs, issue_slots=0)


def _mark_rejoins(code):
    """Threads that part at a branch meet again at the first instruction that all its paths pass."""
    control, targets, guards = (code[name].tolist() for name in ("control", "target", "guard"))
    ends = [index + 1 for index, kind in enumerate(control) if kind]
    blocks = list(pairwise(sorted({0, *ends, *targets, len(code)} - {_NOWHERE})))
    backwards = networkx.DiGraph()
    backwards.add_node(_NOWHERE)
    for start, stop in blocks:
        if control[stop - 1] in (_BRANCH, _EXIT):
            backwards.add_edge(targets[stop - 1], start)
        if control[stop - 1] in (0, _BARRIER) or guards[stop - 1]:
            backwards.add_edge(stop, start)
    rejoins = networkx.immediate_dominators(backwards, _NOWHERE)
    for start, stop in blocks:
        code["rejoin"][stop - 1] = rejoins.get(start, _NOWHERE)
