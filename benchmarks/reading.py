"""How fast circuits are read, and what controlled gates and arithmetic cost.

python -m benchmarks.reading [--gates 9000] [--qc FOLDER]
python -m benchmarks.reading --qualtran
"""

import argparse
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit, qasm2, qasm3, transpile
from qiskit.circuit import library

import jaxroute
from benchmarks.report import print_table

QUBITS = 100


def plain_circuit(gates: int) -> QuantumCircuit:
    random, circuit = np.random.default_rng(0), QuantumCircuit(QUBITS)
    for name in random.choice(["h", "t", "cx"], gates):
        getattr(circuit, name)(*random.choice(QUBITS, 1 + (name == "cx"), replace=False).tolist())
    return circuit


def least_seconds(call: Callable[[], object]) -> float:
    """Of processor time, in five runs."""
    times = []
    for _ in range(5):
        started = time.process_time()
        call()
        times.append(time.process_time() - started)
    return min(times)


def speeds(gates: int, folder: Path) -> Iterator[list[str]]:
    circuit = plain_circuit(gates)
    three = qasm3.dumps(circuit)
    # An index that is not a plain number takes each statement through the whole parser.
    texts = {
        "OpenQASM 2": qasm2.dumps(circuit),
        "OpenQASM 3": three,
        "OpenQASM 3, computed indices": three.replace("q[", "q[0 + "),
    }
    sources: dict[str, object] = {}
    for number, (name, text) in enumerate(texts.items()):
        sources[name] = path = folder / f"{number}.qasm"
        path.write_text(text)
    sources["QuantumCircuit"] = circuit
    seconds = {name: least_seconds(partial(jaxroute.read_program, source)) for name, source in sources.items()}
    for name, taken in seconds.items():
        yield [name, f"{taken:.3f}", f"{taken / seconds['OpenQASM 2']:.2f}"]


def controlled_x() -> Iterator[list[int]]:
    for controls in (3, 4, 8, 16):
        row = [controls]
        for idle in (controls - 2, 0):
            circuit = QuantumCircuit(controls + 1 + idle)
            circuit.mcx(list(range(controls)), controls)
            row.append(jaxroute.read_program(circuit, merge=False).circuit["t_count"])
        yield row


def arithmetic(bits: int = 8) -> Iterator[list[object]]:
    """Qiskit is given as many idle qubits as the gate has qubits, and takes them to be in |0>."""
    gates = [
        library.HalfAdderGate(bits),
        library.FullAdderGate(bits),
        library.ModularAdderGate(bits),
        library.MultiplierGate(bits),
        library.IntegerComparatorGate(bits, 2**bits // 3),
        library.WeightedSumGate(bits, list(range(1, bits + 1))),
    ]
    for gate in gates:
        circuit = QuantumCircuit(2 * gate.num_qubits)
        circuit.append(gate, range(gate.num_qubits))
        theirs = transpile(circuit, basis_gates=["cx", "h", "s", "sdg", "t", "tdg", "x", "y", "z"]).count_ops()
        ours = jaxroute.read_program(circuit).circuit
        yield [gate.base_class.__name__, ours["t_count"], ours["added"], theirs["t"] + theirs["tdg"]]


def bloqs() -> Iterator[list[object]]:
    os.environ.setdefault("QDK_PYTHON_TELEMETRY", "none")  # Qualtran imports the QDK
    from qualtran import QUInt
    from qualtran.bloqs.arithmetic import Add
    from qualtran.bloqs.data_loading.qrom import QROM
    from qualtran.resource_counting import QECGatesCost, get_cost_value

    words = np.random.default_rng(0).integers(1 << 16, size=256)
    for name, bloq in {"Add, 32 bits": Add(QUInt(32)), "QROM, 256 words": QROM.build_from_data(words)}.items():
        theirs = get_cost_value(bloq, QECGatesCost()).total_t_count()
        yield [name, jaxroute.read_program(bloq).circuit["t_count"], theirs]


def twins(folder: Path) -> Iterator[list[object]]:
    for path in sorted(folder.glob("*.qc")):
        yield [path.stem, *(jaxroute.read_program(one).circuit["t_count"] for one in (path, path.with_suffix(".qasm")))]


def main() -> None:
    parser = argparse.ArgumentParser(description="How fast circuits are read, and what their gates cost.")
    parser.add_argument("--gates", type=int, default=9000)
    parser.add_argument("--qc", type=Path, metavar="FOLDER", help="holds .qc files, each beside its .qasm twin")
    parser.add_argument("--qualtran", action="store_true", help="only compare T counts with Qualtran's")
    arguments = parser.parse_args()
    if arguments.qualtran:
        print_table("T count of bloqs", ["Bloq", "jaxroute", "Qualtran"], bloqs())
        return
    with tempfile.TemporaryDirectory() as folder:
        header = ["Input", "Processor seconds", "Over OpenQASM 2"]
        print_table(f"Reading and lowering {arguments.gates:,} gates", header, speeds(arguments.gates, Path(folder)))
    print_table("T count of an X with controls", ["Controls", "With idle qubits", "With none"], controlled_x())
    print_table("T count of arithmetic on 8 bits", ["Gate", "jaxroute", "Added ancillas", "Qiskit"], arithmetic())
    if arguments.qc:
        print_table("T count of .qc files", ["Circuit", ".qc", ".qasm"], twins(arguments.qc))


if __name__ == "__main__":
    main()
