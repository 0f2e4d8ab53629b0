"""Whole algorithms as their authors would write them, in OpenQASM 3.

An AND is computed onto a qubit that has just been reset, and uncomputed by a measurement (Gidney, arXiv:1709.06648).
"""

import random
from collections.abc import Callable

from jaxroute._model.calls import whole_number
from jaxroute._model.errors import JaxrouteError
from jaxroute._model.limits import MAX_INSTRUCTIONS, MAX_QUBITS

Qubits = list[str]
Leaf = Callable[[str, int], str]  # the gates for one address, under the control that selects it

_HEADER = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'
_MOST_STEPS = 10**100


def ising(side: int, steps: int) -> str:
    """First-order Trotter steps of a transverse-field Ising model on a square lattice."""
    whole_number("side", side, 1, 512)
    whole_number("steps", steps, 0, _MOST_STEPS)
    # Even bonds come before odd ones, so that each half runs side by side.
    bonds = [(line, place) for start in (0, 1) for line in range(side) for place in range(start, side - 1, 2)]
    edges = [(row * side + column, row * side + column + 1) for row, column in bonds]
    edges += [(row * side + column, (row + 1) * side + column) for column, row in bonds]
    step = "".join(f"  rzz(-0.1) q[{a}], q[{b}];\n" for a, b in edges) + "  rx(-0.07) q;\n"
    text = _HEADER + "gate rzz(t) a, b { cx a, b; rz(t) b; cx a, b; }\n" + _declare(q=side * side)
    return text + _loop(steps, step) + f"bit[{side * side}] result = measure q;\n"


def walk(sites: int, steps: int) -> str:
    """A qubitised walk on an Ising ring: PREPARE, SELECT, the inverse of PREPARE and a reflection in each step."""
    whole_number("sites", sites, 2, 1 << 16)
    whole_number("steps", steps, 0, _MOST_STEPS)
    if sites.bit_count() != 1:
        raise JaxrouteError(f"sites is {sites}. Give a power of two, such as {1 << sites.bit_length() - 1}.")
    bits = sites.bit_length()
    address = _register("a", bits)
    work = _register("work", bits)

    def term(control: str, index: int) -> str:
        if index < sites:
            return f"cz {control}, q[{index}]; cz {control}, q[{(index + 1) % sites}];\n"
        return f"cx {control}, q[{index - sites}];\n"

    def prepare(angle: float) -> str:
        return f"ry({angle}) a[0];\n" + "".join(f"h {bit};\n" for bit in address[1:])

    chain = list(zip(["on[0]", *work], address[:-1], work, strict=False))
    reflect = "".join(_compute(*link) for link in chain) + f"cz {work[-2]}, {address[-1]};\n"
    reflect += "".join(_uncompute(*link) for link in reversed(chain))
    step = prepare(1.393) + _iterate("on[0]", address, work, term) + prepare(-1.393) + f"x a;\n{reflect}x a;\n"
    text = _HEADER + _declare(on=1, a=bits, work=bits, q=sites)
    return text + "h on;\n" + _loop(steps, step) + "h on;\nm = measure on[0];\n"


def adder(bits: int) -> str:
    """Gidney's adder."""
    whole_number("bits", bits, 2, 1 << 16)
    text = _HEADER + _declare(a=bits, b=bits, carry=bits - 1)
    return text + _add(_register("a", bits), _register("b", bits), _register("carry", bits - 1))


def lookup(address: int, width: int) -> str:
    """A table of random words, read by unary iteration."""
    whole_number("address", address, 1, 18)
    whole_number("width", width, 1, min(MAX_INSTRUCTIONS >> address, MAX_QUBITS // 2))
    text = _HEADER + _declare(on=1, a=address, work=address, word=width)
    return text + _read_table(_register("a", address), _register("word", width), random.Random(0))


def modexp(bits: int) -> str:
    """Lookups and additions in the shape of a windowed modular exponentiation. Its tables are random."""
    whole_number("bits", bits, 2, 64)
    if bits % 2:
        raise JaxrouteError(f"bits is {bits}. Give an even number, since each window takes two bits.")
    draw = random.Random(0)
    word = _register("word", bits)
    carry = _register("carry", bits - 1)
    text = [_HEADER, _declare(on=1, e=2, left=bits, right=bits, word=bits, carry=bits - 1, work=4), "x on;\n"]
    for _ in range(bits):
        text.append("reset e; h e;\n")
        for source, target in (("left", "right"), ("right", "left")):
            for start in range(0, bits, 2):
                table = _read_table(_register("e", 2) + _register(source, bits)[start : start + 2], word, draw)
                text += [table, _add(word, _register(target, bits), carry), table]
        text.append("h e; m = measure e[0]; m = measure e[1];\n")
    return "".join(text)


def ancillas(count: int) -> str:
    """Temporary ANDs on eight qubits, each with an ancilla of its own."""
    whole_number("count", count, 1, 1 << 18)
    draw = random.Random(0)
    text = [_HEADER, _declare(q=8, work=count)]
    for flag in _register("work", count):
        a, b, target = draw.sample(_register("q", 8), 3)
        text += [_compute(a, b, flag), f"cx {flag}, {target};\n", _uncompute(a, b, flag)]
    return "".join(text)


def _register(name: str, size: int) -> Qubits:
    return [f"{name}[{index}]" for index in range(size)]


def _declare(**sizes: int) -> str:
    return "".join(f"qubit[{size}] {name};\n" for name, size in sizes.items()) + "bit m;\n"


def _loop(steps: int, body: str) -> str:
    return f"for int step in [1:{steps}] {{\n{body}}}\n"


def _compute(a: str, b: str, target: str) -> str:
    return f"reset {target}; ccx {a}, {b}, {target};\n"


def _uncompute(a: str, b: str, target: str) -> str:
    return f"h {target}; m = measure {target}; if (m) cz {a}, {b};\n"


def _add(a: Qubits, b: Qubits, carry: Qubits) -> str:
    """Adds `a` into `b`: the carries ripple up, and are uncomputed on the way down."""
    text = [_compute(a[0], b[0], carry[0])]
    for i in range(1, len(a) - 1):
        text.append(f"cx {carry[i - 1]}, {a[i]}; cx {carry[i - 1]}, {b[i]};\n")
        text.append(_compute(a[i], b[i], carry[i]) + f"cx {carry[i - 1]}, {carry[i]};\n")
    text.append(f"cx {carry[-1]}, {b[-1]}; cx {a[-1]}, {b[-1]};\n")
    for i in range(len(a) - 2, 0, -1):
        text.append(f"cx {carry[i - 1]}, {carry[i]};\n" + _uncompute(a[i], b[i], carry[i]))
        text.append(f"cx {carry[i - 1]}, {a[i]}; cx {a[i]}, {b[i]};\n")
    text.append(_uncompute(a[0], b[0], carry[0]) + f"cx {a[0]}, {b[0]};\n")
    return "".join(text)


def _iterate(control: str, address: Qubits, work: Qubits, leaf: Leaf, value: int = 0) -> str:
    """Unary iteration: one AND serves both halves of the addresses that begin with `value`."""
    if not address:
        return leaf(control, value)
    bit = address[0]
    flag = work[0]
    low = _iterate(flag, address[1:], work[1:], leaf, 2 * value)
    high = _iterate(flag, address[1:], work[1:], leaf, 2 * value + 1)
    text = f"x {bit};\n" + _compute(control, bit, flag) + f"x {bit};\n"
    return text + low + f"cx {control}, {flag};\n" + high + _uncompute(control, bit, flag)


def _read_table(address: Qubits, output: Qubits, draw: random.Random) -> str:
    def write_word(control: str, _: int) -> str:
        return "".join(f"cx {control}, {bit}; " for bit in output if draw.random() < 0.5) + "\n"

    return _iterate("on[0]", address, _register("work", len(address)), write_word)
