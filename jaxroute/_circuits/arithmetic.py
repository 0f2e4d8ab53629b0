"""Qiskit's arithmetic gates in Toffoli gates, where its own definitions take more T gates or are missing.

Registers have their lowest bit first. An `rccx` is a Toffoli up to phases, at four T gates. Each is undone while its
qubits still hold the same values, so the phases cancel and every gate here is exact on all inputs.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from qiskit.circuit import Gate, library

from jaxroute._circuits.limits import MAX_GATES, Refusal, too_many_gates
from jaxroute._circuits.unitaries import Composite, Part, part
from jaxroute._model.errors import shorten

Register = Sequence[int]


def arithmetic(gate: Gate) -> Composite | None:
    """None for any other gate, and for a subclass, which may mean something else."""
    match getattr(gate, "base_class", None):
        case library.MultiplierGate:
            return _multiplier(gate.name, gate.num_state_qubits, gate.num_result_qubits)
        case library.WeightedSumGate:
            return _weighted_sum(gate.name, gate.params, gate.num_sum_qubits)
        case library.IntegerComparatorGate:
            return _comparator(gate.name, gate.num_qubits - 1, math.ceil(gate.value), gate.geq)
        case library.FullAdderGate:
            return _adder(gate.name, gate.num_state_qubits, has_carry_in=True)
        case library.HalfAdderGate if gate.num_state_qubits > 1:
            return _adder(gate.name, gate.num_state_qubits, has_carry_in=False)
    return None


def _adder(name: str, bits: int, has_carry_in: bool) -> Composite:
    """|carry in, a, b, carry out>, where b and the carry out receive the sum. An ancilla stands in for no carry in."""
    first = int(has_carry_in)
    width = first + 2 * bits + 1
    addend = range(first, first + bits)
    up, down = _ripple(None, 0 if has_carry_in else width, addend, range(first + bits, width))
    return Composite(name, width, [*up, part("cx", addend[-1], width - 1), *down], ancillas=1 - first)


def _comparator(name: str, bits: int, value: int, at_least: bool) -> Composite:
    """Flips the last qubit if the number x is `at_least` the value: then x + 2^bits - value has a carry out."""
    negation = [] if at_least else [part("x", bits)]
    if not 0 < value < 1 << bits:
        return Composite(name, bits + 1, negation + [part("x", bits)] * (value <= 0))
    constant = (1 << bits) - value
    lowest = _lowest_one(constant)
    carries = [lowest, *range(bits + 1, 2 * bits - lowest - 1), bits]  # the first carry is that bit of x itself
    columns: list[list[Part]] = []
    for place, (carry, onward) in enumerate(pairwise(carries), lowest + 1):
        if place == bits:
            columns.append([part("cx", carry, onward)])
            continue
        column = [part("ccx" if onward == bits else "rccx", carry, place, onward)]
        if constant >> place & 1:  # the carry is an OR, and not an AND
            column += [part("cx", carry, onward), part("cx", place, onward)]
        columns.append(column)
    up = [gate for column in columns[:-1] for gate in column]
    return Composite(name, bits + 1, [*up, *columns[-1], *up[::-1], *negation], ancillas=len(carries) - 2)


def _multiplier(name: str, bits: int, result_bits: int) -> Composite:
    """|a, b, c> to |a, b, c + a b>, with one controlled addition of b for each bit of a."""
    if bits * result_bits > MAX_GATES // 16:
        raise too_many_gates(shorten(name))
    width = 2 * bits + result_bits
    right = range(bits, 2 * bits)
    result = range(2 * bits, width)
    ancillas = range(width, width + 1 + result_bits - bits)
    body = [gate for place in range(bits) for gate in _add_register(place, right, result[place:], ancillas)]
    return Composite(name, width, body, ancillas=len(ancillas))


def _weighted_sum(name: str, weights: Sequence[float], sum_bits: int) -> Composite:
    """|q, s> to |q, s + the weights of the qubits of q that are 1>."""
    for weight in weights:
        if weight < 0 or weight != int(weight):
            raise Refusal(f"{shorten(name)} has the weight {shorten(weight)}. Give whole numbers from 0.")
    width = len(weights) + sum_bits
    total = range(len(weights), width)
    carries = range(width, width + sum_bits - 1)
    body = [gate for at, weight in enumerate(weights) for gate in _add_constant(at, int(weight), total, carries)]
    return Composite(name, width, body, ancillas=len(carries))


def _ripple(control: int | None, carry_in: int, addend: Register, target: Register) -> tuple[list[Part], list[Part]]:
    """The two halves of the adder of Cuccaro and others. Between them, each qubit of the addend holds a carry out."""
    up: list[Part] = []
    down: list[Part] = []
    for place, (carry, total, bit) in enumerate(zip([carry_in, *addend], target, addend, strict=False)):
        majority = [part("rccx", carry, total, bit)] if place + 1 < len(target) else []
        add = part("cx", carry, total) if control is None else part("ccx", control, carry, total)
        up += [part("cx", bit, total), part("cx", bit, carry), *majority]
        down[:0] = [*majority, add, part("cx", bit, carry), part("cx", bit, total)]
    return up, down


def _add_register(control: int, addend: Register, target: Register, ancillas: Register) -> list[Part]:
    """Under a control. The addend's last carry increments the higher bits of the target."""
    up, down = _ripple(control, ancillas[0], addend, target)
    higher = target[len(addend) :]
    if len(higher) < 2:
        return [*up, *(part("ccx", control, addend[-1], bit) for bit in higher), *down]
    overflow = part("rccx", control, addend[-1], ancillas[1])
    return [*up, overflow, *_add_constant(ancillas[1], 1, higher, ancillas[2:]), overflow, *down]


def _lowest_one(number: int) -> int:
    return (number & -number).bit_length() - 1


def _add_constant(control: int, constant: int, target: Register, carries: Register) -> list[Part]:
    """Under a control. The carries are worked out upward, and the target is changed downward as they are undone."""
    if not constant:
        return []
    zeros = _lowest_one(constant)  # nothing happens below it
    constant >>= zeros
    target = target[zeros:]
    up: list[Part] = []
    down: list[Part] = []
    for place, total in enumerate(target):
        carry = carries[place - 1] if place else None
        addend = control if constant >> place & 1 else None
        onward = _carry(addend, total, carry, carries[place]) if place + 1 < len(target) else []
        up += onward
        down[:0] = onward[::-1] + [part("cx", bit, total) for bit in (addend, carry) if bit is not None]
    return up + down


def _carry(addend: int | None, total: int, carry: int | None, onward: int) -> list[Part]:
    """The majority of three bits, into `onward`. A bit that is None is 0."""
    if addend is None or carry is None:
        return [part("rccx", *(bit for bit in (addend, total, carry) if bit is not None), onward)]
    differences = [part("cx", carry, addend), part("cx", carry, total)]
    return [*differences, part("rccx", addend, total, onward), *differences, part("cx", carry, onward)]
