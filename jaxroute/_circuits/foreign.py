"""Formats of circuits that are not read. Each is told by its suffix or its first bytes, and has a way to OpenQASM."""

import os
import re
from typing import NamedTuple

_HEAD_BYTES = 4096


class Format(NamedTuple):
    name: str
    suffixes: tuple[str, ...]
    signature: bytes  # a pattern that no program and no OpenQASM file matches
    way_out: str


_FORMATS = (
    Format(
        "QIR bitcode",
        (".bc",),
        rb"\ABC\xc0\xde|\A\xde\xc0\x17\x0b",
        "Disassemble it with llvm-dis, and convert the result to OpenQASM with qirtoqasm.translate(text).",
    ),
    Format(
        "QIR",
        (".ll", ".qir"),
        rb"^; ModuleID = |^%Qubit = type opaque|^(?:declare| +call) .*@__quantum__",
        "Convert it to OpenQASM with qirtoqasm.translate(text).",
    ),
    Format(
        "Quipper's format",
        (".quipper", ".quip"),
        rb"^Inputs: (?:\d+:[QC]bit|none)",
        "Convert it to OpenQASM with pyzx.Circuit.from_quipper_file(name).to_qasm().",
    ),
    Format(
        "a Stim circuit",
        (".stim",),
        rb"^(?:QUBIT_COORDS\(|DETECTOR[( ]|OBSERVABLE_INCLUDE\(|TICK\r?$)",
        "Convert it to OpenQASM with stim.Circuit.from_file(name).without_noise().to_qasm(open_qasm_version=3).",
    ),
    Format(
        "Quil",
        (".quil",),
        rb"^DECLARE \w+ (?:BIT|REAL)\b",
        "Convert it to OpenQASM with cirq.qasm(cirq_rigetti.circuit_from_quil(text)).",
    ),
    Format(
        "Qiskit's QPY",
        (".qpy",),
        rb"\AQISKIT[\x00-\x1f]",
        "Load it with qiskit.qpy.load and give jaxroute the circuit, or save that as OpenQASM with qiskit.qasm3.dump.",
    ),
    Format(
        "Cirq's JSON",
        (),
        rb'\A\s*\{\s*"cirq_type"',
        "Load it with cirq.read_json and give jaxroute the circuit, or save that as OpenQASM with its save_qasm.",
    ),
)


def foreign_format(path: str) -> Format | None:
    head = _head_of(path)
    for known in _FORMATS:
        if re.search(known.signature, head, re.MULTILINE) and b"OPENQASM" not in head:
            return known
    return next((known for known in _FORMATS if path.lower().endswith(known.suffixes)), None)


def _head_of(path: str) -> bytes:
    """Nothing for a pipe, which can be read only once, or for a file whose fault its reader will report."""
    if not os.path.isfile(path):
        return b""
    try:
        with open(path, "rb") as file:
            return file.read(_HEAD_BYTES)
    except OSError:
        return b""
