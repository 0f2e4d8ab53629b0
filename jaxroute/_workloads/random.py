"""Programs of instructions on uniformly random qubits (Sec. 4.1 of the paper)."""

from collections.abc import Iterable

import numpy as np

from jaxroute._model.calls import as_tuple, public, whole_number
from jaxroute._model.errors import JaxrouteError, shorten
from jaxroute._model.instructions import FEWEST, OP_NAMES, PRODUCT, Basis, Op
from jaxroute._model.limits import MAX_INSTRUCTIONS, MAX_QUBITS
from jaxroute._model.options import check_choice
from jaxroute._model.program import Program
from jaxroute._model.ragged import Ragged, offsets_of

DRAWABLE = tuple(name for name, op in OP_NAMES.items() if op not in (Op.XOR, Op.ASSUME, Op.RECALL))


@public
def random_program(
    qubits: int, instructions: int, seed: int = 0, ops: Iterable[str] = ("MEAS_XX", "MEAS_ZZ")
) -> Program:
    """Instructions on uniformly random qubits.

    Args:
        qubits: How many qubits there are to draw from.
        instructions: The length of the program.
        seed: The same seed gives the same program.
        ops: The names of the instructions to draw from. One that is listed twice comes twice as often.

    >>> [instruction[0] for instruction in random_program(qubits=4, instructions=2, ops=["CX"])]
    ['CX', 'CX']
    """
    kinds = _kinds(ops)
    sizes = np.where(PRODUCT, 2, np.maximum(FEWEST, 1))  # a product gets two operands, in random bases
    most = int(sizes[kinds].max())
    qubits = whole_number("qubits", qubits, most, MAX_QUBITS)
    instructions = whole_number("instructions", instructions, 0, MAX_INSTRUCTIONS)
    rng = np.random.default_rng(whole_number("seed", seed, 0, 2**32 - 1))
    drawn = rng.choice(kinds, instructions)
    operands = _distinct_qubits(rng, qubits, instructions, most)[np.arange(most) < sizes[drawn, None]]
    bases = rng.choice(np.array([Basis.X, Basis.Y, Basis.Z], np.int8), len(operands))  # only products read them
    rows = Ragged(operands, offsets_of(sizes[drawn]))
    return Program.from_arrays(drawn, rows, num_qubits=qubits, bases=bases, name="random")


def _kinds(ops: Iterable[str]) -> np.ndarray:
    names = [ops] if isinstance(ops, str) else as_tuple(ops)
    if not names:
        raise JaxrouteError(f"ops is {shorten(ops)}. Name one or more instructions, such as CX and MAGIC_MZZ.")
    names = [name.upper() if isinstance(name, str) else name for name in names]
    for name in names:
        check_choice("instruction to draw", name, DRAWABLE)
    return np.array([OP_NAMES[name] for name in names], np.int8)


def _distinct_qubits(rng: np.random.Generator, qubits: int, rows: int, columns: int) -> np.ndarray:
    """(rows, columns): each row is a uniform draw without replacement."""
    chosen = np.zeros((rows, columns), np.int32)
    for column in range(columns):
        draw = rng.integers(qubits - column, size=rows, dtype=np.int32)
        for taken in np.sort(chosen[:, :column], axis=1).T:
            draw += draw >= taken
        chosen[:, column] = draw
    return chosen
