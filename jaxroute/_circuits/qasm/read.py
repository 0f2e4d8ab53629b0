"""The text of an OpenQASM file to steps, one top-level statement at a time."""

from contextlib import suppress

from jaxroute._circuits.builder import Builder
from jaxroute._circuits.limits import MAX_GATES, Refusal, too_many_gates
from jaxroute._circuits.qasm.interpret import End, Interpreter
from jaxroute._circuits.qasm.library import builtin_gates
from jaxroute._circuits.qasm.parse import Parser
from jaxroute._circuits.qasm.shortcuts import Shortcuts
from jaxroute._circuits.qasm.tokens import SyntaxFault, check_length
from jaxroute._circuits.source import Source
from jaxroute._circuits.steps import Circuit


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
        raise refusal.placed(source.refuse_at(refusal.place or builder.place, str(refusal))) from None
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
    tokens = parser.tokens
    shortcuts = Shortcuts(interpreter, source.text)
    while True:
        if (position := shortcuts.run_known(tokens.at)) != tokens.at:
            tokens.seek(position)
        if tokens.kind == "end":
            return
        interpreter.builder.place = tokens.at
        statement = parser.statement()
        interpreter.run(statement)
        shortcuts.remember(statement)
