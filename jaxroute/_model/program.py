"""A list of instructions, stored as arrays."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from jaxroute._model.calls import as_tuple, is_within, plain, public, public_class
from jaxroute._model.errors import JaxrouteError, PositionError, naming, shorten
from jaxroute._model.instructions import (
    FEWEST,
    FIRST_BASIS,
    HOLDS,
    JOINS,
    MAGIC,
    MANY,
    MEANINGS,
    MEASURES,
    MOST,
    PRODUCT,
    READS_OUT,
    REST_BASIS,
    SIGNED,
    Basis,
    Op,
)
from jaxroute._model.limits import MAX_INSTRUCTIONS, MAX_QUBITS
from jaxroute._model.notation import parse_conditions, parse_frame, parse_tuple
from jaxroute._model.ragged import Ragged, read_only
from jaxroute._model.timing import Timing

_BLOCK_INSTRUCTIONS = 1 << 14
_LETTERS = [basis.name for basis in Basis]
_NAMES = [op.name for op in Op]


def _left_out() -> np.ndarray:
    return np.zeros(0, np.int8)


@public_class
@dataclass(frozen=True, eq=False, repr=False)
class Program:
    """Lattice-surgery instructions in program order.

    Instructions act on the logical state, and outcomes are already corrected by the Pauli frame.
    An outcome is named by the index of the instruction that measures it, and is 0 if that did not fire.
    Indexing and iteration give the tuples that `from_instructions` takes.

    Attributes:
        num_qubits: Idle ones included.
        name: What messages call the program.
        frame: The Clifford that lowering has left in software, as a Stim circuit, or "". The program followed by it
            equals the source circuit.
    """

    _WAY_OUT = "Get one from Program.from_instructions or read_program."

    ops: np.ndarray  # (instructions,) int8, of Op
    operands: Ragged  # qubit ids of each instruction
    num_qubits: int
    conditions: Ragged  # of each instruction, 2 * outcome + value; it fires if every outcome has its value
    paulis: np.ndarray  # (instructions,) int8, of Pauli; set only on XOR
    name: str = "program"
    lines: np.ndarray | None = None  # (instructions,) line numbers in the file `name`
    circuit: Mapping[str, Any] = field(default_factory=dict)  # JSON data about the circuit it was lowered from
    bases: np.ndarray = field(default_factory=_left_out)  # (operands,) int8, of Basis; the table's but in products
    signs: np.ndarray = field(default_factory=_left_out)  # (instructions,) int8: -1 for a negated product, else 1
    frame: str = ""
    commutes: bool = False  # the default of the option `commute`
    # Only a stage has these. A bit is a number by which the stages of one algorithm name an outcome.
    recalled: tuple[int, ...] = ()  # the bit that each RECALL stands for
    kept: Mapping[int, int] = field(default_factory=dict)  # for later stages, the term that says that a bit is 1

    def __post_init__(self) -> None:
        _check_sizes(self)
        object.__setattr__(self, "bases", _filled_bases(self))
        object.__setattr__(self, "signs", np.asarray(self.signs if len(self.signs) else np.ones(len(self)), np.int8))
        _check_operands(self)
        _check_products(self)
        _check_classical(self)
        _check_bits(self)

    @classmethod
    def from_arrays(
        cls,
        ops: np.ndarray,
        operands: Ragged,
        *,
        num_qubits: int | None = None,
        conditions: Ragged | None = None,
        paulis: np.ndarray | None = None,
        bases: np.ndarray | None = None,
        signs: np.ndarray | None = None,
        **origin: Any,
    ) -> "Program":
        """Fill in what is left out: no conditions, no Paulis, no signs, and qubits up to the highest id.

        `bases` has an entry for every operand, but only those of products are read.
        """
        ops = np.asarray(ops, np.int8)
        paulis = np.zeros(len(ops), np.int8) if paulis is None else np.asarray(paulis, np.int8)
        if num_qubits is None:
            names_qubits = (ops != Op.XOR) | (paulis != 0)
            num_qubits = int(operands.values[names_qubits[operands.owners]].max(initial=-1)) + 1
        conditions = Ragged.empty(len(ops)) if conditions is None else conditions
        bases, signs = (_left_out() if given is None else given for given in (bases, signs))
        return cls(ops, operands, num_qubits, conditions, paulis, bases=bases, signs=signs, **origin)

    @classmethod
    @public
    def from_instructions(
        cls,
        instructions: Iterable[Sequence[Any]],
        *,
        conditions: Mapping[int, Mapping[int, int]] | None = None,
        num_qubits: int | None = None,
        name: str = "program",
    ) -> "Program":
        """Build a program from tuples.

        Args:
            instructions: Tuples such as `("CX", 0, 1)` and `("ROTATE_T", "-X0", "Z3")`. `("XOR", "Z3")` adds a Z to
                the Pauli frame of qubit 3.
            conditions: For the index of each instruction that may not fire, the value that the outcomes of earlier
                measurements must have. An outcome is named by the index of its measurement.
            num_qubits: By default, one more than the highest id.
            name: What messages call the program.

        >>> program = Program.from_instructions([("MEAS_PAULI", "X0", "Z1"), ("UNIT_S", 1)], conditions={1: {0: 1}})
        >>> program[0], program.num_qubits
        (('MEAS_PAULI', 'X0', 'Z1'), 2)
        """
        listed = as_tuple(instructions)
        if listed is None:
            raise JaxrouteError(f"{name}: {shorten(instructions)} is no list. Give one like [('CX', 0, 1)].")
        parsed = []
        for index, instruction in enumerate(listed):
            try:
                parsed.append(parse_tuple(instruction))
            except JaxrouteError as error:
                raise JaxrouteError(f"{name}, instruction {index}: {error}") from None
        with naming(name):
            terms = None if conditions is None else Ragged.from_rows(parse_conditions(conditions, len(parsed)))
        return cls.from_arrays(
            np.array([one.op for one in parsed]),
            Ragged.from_rows(one.qubits for one in parsed),
            num_qubits=plain(num_qubits),
            conditions=terms,
            paulis=np.array([one.pauli for one in parsed]),
            bases=Ragged.from_rows(one.bases for one in parsed).values,
            signs=np.array([one.sign for one in parsed]),
            name=str(name),
        )

    def __len__(self) -> int:
        return len(self.ops)

    def __getitem__(self, index: int) -> tuple[Any, ...]:
        """One instruction, as a tuple such as `("CX", 0, 1)` or `("ROTATE_T", "-X0", "Z3")`."""
        index = self.position(index)
        return self.tuples(index, index + 1)[0]

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        for start in range(0, len(self), _BLOCK_INSTRUCTIONS):
            yield from self.tuples(start, start + _BLOCK_INSTRUCTIONS)

    def tuples(self, start: int, stop: int) -> list[tuple[Any, ...]]:
        """The instructions `start:stop`."""
        ops, operands = self.ops[start:stop], self.operands.rows(start, stop)
        words: list[list[Any]] = operands.tolist()
        if products := np.flatnonzero(PRODUCT[ops]).tolist():
            bases = Ragged(self.bases, self.operands.offsets).rows(start, stop).tolist()
            for index in products:
                words[index] = [
                    f"{_LETTERS[basis]}{qubit}" for basis, qubit in zip(bases[index], words[index], strict=True)
                ]
                if words[index] and self.signs[start + index] < 0:
                    words[index][0] = f"-{words[index][0]}"
        return [(_NAMES[op], *rest) for op, rest in zip(ops.tolist(), words, strict=True)]

    def __eq__(self, other: object) -> bool:
        arrays = ("ops", "paulis", "bases", "signs")
        others = ("operands", "conditions", "num_qubits", "recalled", "kept")
        return (
            isinstance(other, Program)
            and all(np.array_equal(getattr(self, name), getattr(other, name)) for name in arrays)
            and all(getattr(self, name) == getattr(other, name) for name in others)
            and self.frame.split() == other.frame.split()
        )

    def __hash__(self) -> int:
        return hash((len(self), self.num_qubits))

    def __repr__(self) -> str:
        return f"Program({self.name!r}, instructions={len(self)}, qubits={self.num_qubits})"

    @property
    def uses_magic(self) -> bool:
        """Whether any instruction takes a magic state."""
        return bool(MAGIC[self.ops].any())

    @property
    def t_count(self) -> int:
        """The magic states that it takes."""
        return int(np.count_nonzero(MAGIC[self.ops]))

    @cached_property
    def joins(self) -> np.ndarray:
        """(instructions,) bool: it takes a path or a tree. A measurement of one operand needs none."""
        return read_only(JOINS[self.ops] & (self.operands.lengths + MAGIC[self.ops] > 1))

    @cached_property
    def holds(self) -> np.ndarray:
        """(instructions,) bool: it holds a cell for some beats. For a measurement of one Y that is the qubit's own."""
        holds = HOLDS[self.ops]
        alone = np.flatnonzero(JOINS[self.ops] & ~self.joins)
        holds[alone] = self.bases[self.operands.offsets[alone]] == Basis.Y
        return read_only(holds)

    @cached_property
    def takes_voxels(self) -> np.ndarray:
        """(instructions,) bool: it joins or holds. All others take no time."""
        return read_only(self.joins | self.holds)

    def durations(self, timing: Timing) -> np.ndarray:
        """(instructions,) int32: the beats for which each instruction holds each of its qubits."""
        return np.where(self.holds, timing.hold_beats()[self.ops], self.joins).astype(np.int32)

    def effects(self, purpose: str) -> np.ndarray:
        """(instructions,) int8, of Effect. An instruction without one is refused: it cannot be `purpose`."""
        stated = np.array([MEANINGS[op].effect is not None for op in Op])[self.ops]
        if not stated.all():
            raise JaxrouteError(
                f"{self.describe(int(np.argmin(stated)))}: it cannot be {purpose}, since nothing says what it does. "
                "Give its row in the table of instructions an effect."
            )
        return np.array([MEANINGS[op].effect or 0 for op in Op], np.int8)[self.ops]

    def bases_of(self, index: int) -> list[int]:
        """The Basis of each operand of one instruction."""
        return self.bases[self.operands.offsets[index] : self.operands.offsets[index + 1]].tolist()

    def frame_gates(self) -> list[tuple[str, tuple[int, ...]]]:
        """The gates of `frame` one by one, such as `("CX", (0, 1))`."""
        with naming(self.name):
            return list(parse_frame(self.frame, self.num_qubits))

    def prefix(self, length: int) -> "Program":
        """The first instructions, on the same qubits."""
        kept = np.arange(min(length, len(self)))
        operands = self.operands.take(kept)
        return replace(
            self,
            ops=self.ops[kept],
            operands=operands,
            conditions=self.conditions.take(kept),
            paulis=self.paulis[kept],
            lines=None if self.lines is None else self.lines[kept],
            bases=self.bases[: len(operands.values)],
            signs=self.signs[kept],
            recalled=self.recalled[: np.count_nonzero(self.ops[kept] == Op.RECALL)],
            kept={},
        )

    @public
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a `.in` file, with the frame in comments. A failure leaves an existing file as it was.

        Args:
            path: The file's name.

        >>> import jaxroute, tempfile
        >>> program = Program.from_instructions([("ROTATE_T", "-X0", "Z1")])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     program.save(f"{folder}/program.in")
        ...     jaxroute.read_program(f"{folder}/program.in") == program
        True
        """
        from jaxroute._formats.program import write_program

        write_program(self, path)

    def position(self, index: int) -> int:
        """An instruction's index from the start. A negative one counts from the end."""
        if not is_within(index, -len(self), len(self) - 1):
            raise PositionError(
                f"{self.name}: {shorten(index)} names no instruction. Use one whole number below {len(self):,}."
            )
        return int(index) % len(self)

    def describe(self, index: int) -> str:
        """Where an instruction stands and what it says, to begin a message."""
        place = f"instruction {index}" if self.lines is None else f"line {self.lines[index]}"
        words = " ".join(map(str, self[int(index)][:14]))
        return f"{self.name}, {place} ({words})"


def _filled_bases(program: Program) -> np.ndarray:
    ops, counts = program.ops, program.operands.lengths
    bases = np.repeat(REST_BASIS.astype(np.int8)[ops], counts)
    bases[program.operands.offsets[:-1][counts > 0]] = FIRST_BASIS[ops[counts > 0]]
    if len(program.bases):
        return np.where(np.repeat(PRODUCT[ops], counts), program.bases, bases).astype(np.int8)
    return bases


def _refuse_first(program: Program, instructions: np.ndarray, fault: str) -> None:
    if instructions.size:
        raise JaxrouteError(f"{program.describe(instructions.min())}: {fault}")


def _check_sizes(program: Program) -> None:
    if len(program) > MAX_INSTRUCTIONS:
        raise JaxrouteError(
            f"{program.name}: {len(program):,} instructions are over the limit of {MAX_INSTRUCTIONS:,}. "
            "Split the program."
        )
    if not is_within(program.num_qubits, 0, MAX_QUBITS):
        raise JaxrouteError(
            f"{program.name}: {shorten(program.num_qubits)} is no qubit count. Use 0 to {MAX_QUBITS:,} qubits."
        )


def _check_operands(program: Program) -> None:
    counts, ops = program.operands.lengths, program.ops
    miscounted = np.flatnonzero((counts < FEWEST[ops]) | (counts > MOST[ops]))
    if miscounted.size:
        meaning = MEANINGS[Op(ops[miscounted[0]])]
        wanted = f"{meaning.fewest} or more" if meaning.most == MANY else meaning.most
        _refuse_first(program, miscounted, f"it has {counts[miscounted[0]]} qubit(s). Give it {wanted}.")

    owners = program.operands.owners
    is_qubit = ((ops != Op.XOR) | (program.paulis != 0))[owners]
    owners, qubits = owners[is_qubit], program.operands.values[is_qubit]
    outside = (qubits < 0) | (qubits >= program.num_qubits)
    _refuse_first(program, owners[outside], f"a qubit id is out of range. Use ids 0 to {program.num_qubits - 1}.")
    pairs = np.sort(owners.astype(np.int64) * MAX_QUBITS + qubits)
    repeated = pairs[1:][pairs[1:] == pairs[:-1]] // MAX_QUBITS
    _refuse_first(program, repeated, "it names one qubit twice. Its operands must differ.")


def _check_products(program: Program) -> None:
    unwritten = np.repeat(PRODUCT[program.ops], program.operands.lengths) & (program.bases == Basis.ANY)
    owners = np.searchsorted(program.operands.offsets, np.flatnonzero(unwritten), side="right") - 1
    _refuse_first(program, owners, "an operand has no basis. Give each X, Y or Z.")
    negated = (program.signs != 1) & ((program.signs != -1) | ~SIGNED[program.ops])
    _refuse_first(program, np.flatnonzero(negated), "it has a sign, which it cannot take. Leave the sign out.")


def _check_classical(program: Program) -> None:
    ops, counts = program.ops, program.operands.lengths
    misplaced = (program.paulis != 0) & ((ops != Op.XOR) | (counts != 1))
    _refuse_first(program, np.flatnonzero(misplaced), "it has a Pauli. Only an XOR on one qubit may have one.")
    no_factory = (ops == Op.MEAS_X) & (counts == 0) & ~np.logical_or.accumulate(MAGIC[ops] & ~READS_OUT[ops])
    _refuse_first(program, np.flatnonzero(no_factory), "it has no qubit and no factory to measure. Give it a qubit.")

    owners, outcomes = program.conditions.owners, program.conditions.values >> 1
    earlier = (outcomes >= 0) & (outcomes < owners)
    measured = earlier & MEASURES[ops[np.where(earlier, outcomes, 0)]]
    _refuse_first(program, owners[~measured], "its condition must name the outcomes of earlier measurements.")
    unconditional = (ops == Op.ASSUME) & (program.conditions.lengths == 0)
    _refuse_first(program, np.flatnonzero(unconditional), "it assumes nothing. Give it a condition.")


def _check_bits(program: Program) -> None:
    recalls = np.flatnonzero(program.ops == Op.RECALL)
    _refuse_first(program, recalls[len(program.recalled) :], "only a stage can recall an outcome. Leave it out.")
    _refuse_first(program, recalls[program.conditions.lengths[recalls] > 0], "it has a condition. Leave that out.")
    if len(recalls) < len(program.recalled):
        raise JaxrouteError(f"{program.name}: it recalls more bits than it has RECALL instructions. Route it again.")
    for bit, term in program.kept.items():
        if not is_within(term, 0, 2 * len(program) - 1) or not MEASURES[program.ops[term >> 1]]:
            raise JaxrouteError(f"{program.name}: the bit {bit} that it keeps is no outcome. Route it again.")
