"""The text of an OpenQASM file to steps, one top-level statement at a time."""

import re
from contextlib import suppress

from jaxroute._circuits.builder import Builder
from jaxroute._circuits.limits import MAX_GATES, Refusal, too_many_gates
from jaxroute._circuits.qasm import syntax
from jaxroute._circuits.qasm.interpret import End, Interpreter
from jaxroute._circuits.qasm.library import builtin_gates
from jaxroute._circuits.qasm.parse import Parser
from jaxroute._circuits.qasm.tokens import REPORT_EVERY, SyntaxFault, check_length
from jaxroute._circuits.source import Source
from jaxroute._circuits.steps import Circuit
from jaxroute._circuits.unitaries import Unitary

# A gate whose angles are numbers, on qubits with numbers as indices. Each half means the same wherever it recurs.
_ANGLES = r"\((?:[-+*/.,0-9 ]|pi\b|(?<=[0-9])e(?=[-+0-9]))*+\)"
_QUBIT = r"\s*+(?:[A-Za-z_]\w*+\[[0-9]++\]|\$[0-9]++)\s*+"
_PLAIN_GATE = re.compile(rf"\s*+(\w++(?:{_ANGLES})?)\s++((?:{_QUBIT},)*+{_QUBIT});")
_REMEMBERED = 1 << 16  # gates


def read_qasm(source: Source, precision: float) -> Circuit:
    builder = Builder(precision)
    interpreter = Interpreter(builder, builtin_gates(source.text, source.version))
    evaluator = interpreter.evaluator
    try:
        with suppress(End):
            _run(source, interpreter)
        width = evaluator.declared or evaluator.physical
        circuit = builder.finish(source.name, width, interpreter.memory.outputs(), source.line_finder())
    except SyntaxFault as fault:
        raise source.refuse_at(fault.at, str(fault)) from None
    except Refusal as refusal:
        raise refusal.placed(source.refuse_at(builder.place, str(refusal))) from None
    except RecursionError:
        raise source.refuse_at(builder.place, "calls, blocks and brackets are nested too deeply. Use fewer.") from None
    except OverflowError:
        raise source.refuse_at(builder.place, "a number is too large for a float. Give a finite one.") from None
    source.warn(evaluator.warnings)
    return circuit


def _run(source: Source, interpreter: Interpreter) -> None:
    if (count := source.text.count(";")) > MAX_GATES:
        raise too_many_gates(f"{count:,} statements")
    check_length(source.text)
    parser = Parser(source.text, source.version)
    plain, tokens = _PlainGates(interpreter), parser.tokens
    while True:
        if (position := plain.apply_known(source.text, tokens.at)) != tokens.at:
            tokens.seek(position)
        if tokens.kind == "end":
            return
        interpreter.builder.place = tokens.at
        statement = parser.statement()
        interpreter.run(statement)
        plain.remember(statement, source.text)


class _PlainGates:
    """Long files repeat a few gates on the same qubits. Each of those is parsed only the first time that it is met."""

    def __init__(self, interpreter: Interpreter) -> None:
        self.interpreter = interpreter
        self.gates: dict[str, tuple[Unitary, str]] = {}
        self.qubits: dict[str, int] = {}

    def apply_known(self, text: str, position: int) -> int:
        """Returns the place of the first statement that has to be parsed."""
        builder = self.interpreter.builder
        stop = position + REPORT_EVERY  # the parser reports progress
        while position < stop and (match := _PLAIN_GATE.match(text, position)) and match[1] in self.gates:
            gate, name = self.gates[match[1]]
            qubits = tuple([self.qubits.get(operand.strip(), -1) for operand in match[2].split(",")])
            if -1 in qubits or not len(set(qubits)) == len(qubits) == gate.width:
                break
            builder.place = match.start(1)
            builder.gate(gate, qubits, name)
            position = match.end()
        return position

    def remember(self, statement: syntax.Statement, text: str) -> None:
        if isinstance(statement, syntax.GateDefinition | syntax.Declaration | syntax.Alias):
            self.gates.clear()  # it may give a gate's name or `pi` another meaning
        if not isinstance(statement, syntax.GateCall) or not (match := _PLAIN_GATE.match(text, statement.at)):
            return
        evaluator, gate = self.interpreter.evaluator, self.interpreter.last_gate
        repeatable = "pi" not in evaluator.globals and statement.at not in evaluator.warnings
        if gate and repeatable and len(self.gates) < _REMEMBERED:
            self.gates[match[1]] = gate, statement.name
        for written, operand in zip(match[2].split(","), statement.operands, strict=True):
            if written.strip() not in self.qubits:
                self.qubits[written.strip()] = evaluator.qubits(operand)[0]
