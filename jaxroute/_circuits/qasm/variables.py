"""What a name can stand for: qubits, a variable, or a row of variables. Slices and aliases share their variables."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from jaxroute._circuits.conditions import UNMEASURED, Tests
from jaxroute._circuits.limits import Refusal, check_condition_width
from jaxroute._circuits.qasm.rounds import Trace, Untracked
from jaxroute._circuits.qasm.values import MACHINE_WIDTH, Type, Value, Word, cast, extended, word_of
from jaxroute._circuits.steps import Literal
from jaxroute._model.errors import shorten

BIT = Type("bit")
NEVER_MEASURED = Word("bit", 1, (UNMEASURED,))


class Qubits(NamedTuple):
    numbers: Sequence[int]
    is_register: bool = False  # a register of one qubit is no single qubit: it cannot pair up with a longer one


class Variable:
    """Its `trace` hears of every use of its value."""

    __slots__ = ("_trace", "_value", "guard", "name", "qualifier", "type", "was_read")

    def __init__(self, name: str, type: Type, value: Value | None, guard: Literal | None, trace: Trace) -> None:
        self.name = name
        self.type = type
        self.guard = guard  # under which it was declared
        self.qualifier = ""
        self.was_read = False
        self._trace = trace
        self._value: Value | Untracked | None = None
        self.value = value

    @property
    def value(self) -> Value | None:
        self.was_read = True
        self._trace.note_read(self, self._value)
        if isinstance(self._value, Untracked):
            raise self._value
        return self._value

    @value.setter
    def value(self, value: Value | None) -> None:
        self._trace.note_write(self)
        self._value = value

    def lose_track(self, reason: Untracked) -> None:
        self._trace.note_write(self)
        self._value = reason

    def peek(self) -> Value | Untracked | None:
        """The value, for a use that the gates do not depend on."""
        return self._value


class Row(NamedTuple):
    """A register of bits, or one dimension of an array."""

    items: list[Any]
    is_register: bool


class BitsOf(NamedTuple):
    """Some bits of an integer or an angle."""

    variable: Variable
    places: Sequence[int]


Place = Variable | Row | BitsOf


def variables_in(place: Place) -> list[Variable]:
    if isinstance(place, Row):
        return place.items if place.is_register else [found for item in place.items for found in variables_in(item)]
    return [place if isinstance(place, Variable) else place.variable]


def word_in(variable: Variable) -> Word:
    """The bits of an integer or an angle, which are 0 until it has a value."""
    kind, width = variable.type
    if kind not in ("int", "uint", "angle", "bit"):
        raise Refusal(f"{shorten(variable.name)} is a {kind}, which has no bits to index. Use it whole.")
    if isinstance(variable.value, Word):
        return variable.value
    return word_of(kind, extended(variable.value or 0, width or MACHINE_WIDTH))


def read(place: Place) -> Value:
    if isinstance(place, Variable):
        if place.value is None:
            kind = "parameter" if place.qualifier == "input" else "variable"
            raise Refusal(f"the {kind} {shorten(place.name)} is unbound. Give it a value first.")
        return place.value
    if isinstance(place, BitsOf):
        read(place.variable)
        digits = word_in(place.variable).digits
        return word_of("bit", [digits[at] for at in place.places])
    if not place.is_register:
        raise Refusal("an array stands where one value should. Give it an index.")
    check_condition_width(len(place.items))
    return word_of("bit", [extended(read(bit), 1)[0] for bit in place.items])


def write(place: Place, value: Value, guard: Literal | None, tests: Tests) -> None:
    """Under a guard, the place keeps its old value wherever the guard is false."""
    if isinstance(place, Variable):
        _assign(place, cast(value, place.type, tests), guard, tests)
        return
    if isinstance(place, Row) and not place.is_register:
        raise Refusal("one value is given to a whole array. List its elements in braces.")
    width = len(place.items if isinstance(place, Row) else place.places)
    new = extended(cast(value, Type("bit", width), tests), width)
    if isinstance(place, Row):
        for bit, digit in zip(place.items, new, strict=True):
            _assign(bit, word_of("bit", [digit]), guard, tests)
    else:
        old = word_in(place.variable)
        changes = dict(zip(place.places, new, strict=True))
        digits = [changes.get(at, digit) for at, digit in enumerate(old.digits)]
        write(place.variable, word_of(old.kind, digits), guard, tests)


def check_writable(variable: Variable) -> None:
    if variable.qualifier == "const":
        raise Refusal(f"{shorten(variable.name)} is a constant. Declare it without 'const' to change it.")


def _assign(variable: Variable, value: Value, guard: Literal | None, tests: Tests) -> None:
    check_writable(variable)
    if guard is None or guard == variable.guard or value == variable.value:
        variable.value = value
        return
    kind, width = variable.type
    if kind not in ("bool", "bit", "int", "uint", "angle"):
        raise Refusal(
            f"the {kind} {shorten(variable.name)} would depend on a measurement. Put the gates that use it in the 'if'."
        )
    old = variable.value or 0
    sizes = [word.width for word in (old, value) if isinstance(word, Word)]
    width = 1 if kind in ("bool", "bit") else width or max([MACHINE_WIDTH, *sizes])
    pairs = zip(extended(value, width), extended(old, width), strict=True)
    variable.value = Word(kind, width, tuple(tests.choice(guard, new, kept) for new, kept in pairs))
