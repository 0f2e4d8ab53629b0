"""What the summary says about a program that was lowered from a circuit.

A record that an earlier version wrote lacks some of the entries, and the lines about them are then left out.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from jaxroute._model.program import Program
from jaxroute._surgery.record import circuit_record

Record = Mapping[str, Any]

# The summary suggests reusing qubits if that saves both this share of them and this number.
MUCH_SAVED = 0.25
FEWEST_SAVED = 8


def describe_lowering(program: Program) -> list[str]:
    """Lines for the summary; none if the program does not come from a circuit."""
    if "lower" not in program.circuit:
        return []
    with circuit_record(program) as data:
        lines = [*_t_count(data), _total_error(data), *_synthesis(data), *_ancillas(data), *_reuse(data)]
        lines += _lowering(program, data)
        if data["unreachable"]:
            lines.append(f"Left out, as their condition can never hold: {data['unreachable']:,} gate(s)")
        return lines + [f"Warning: {warning}" for warning in data.get("warnings", [])]


def _t_count(data: Record) -> Iterator[str]:
    count = data["t_count"]
    unmerged = data.get("unmerged_t_count", count)
    if unmerged != count:
        about = "" if data["unmerged_is_exact"] else "about "
        yield f"T count: {count:,} after merging, {about}{unmerged:,} before (--no-merge turns merging off)"
    elif count and "merge" in data:
        yield f"T count: {count:,}, " + ("before and after merging" if data["merge"] else "with merging turned off")
    else:
        yield f"T count: {count:,}"
    if dearest := data.get("dearest"):
        through = f", through its {dearest['through']}" if dearest["through"] else ""
        yield f"Most of the T count: {dearest['t_count'] / count:.0%} from {dearest['gate']}{through}"


def _total_error(data: Record) -> str:
    sources = []
    if data["rotations"]:
        sources.append(f"{data['rotations']:,} rotation(s) approximated at precision {data['precision']:g}")
    if data.get("matrix_error"):
        sources.append("matrices decomposed into gates")
    cause = f"from {' and '.join(sources)}" if sources else "no rotation was approximated"
    left_out = f", leaving out {' and '.join(data['uncounted'])}" if data.get("uncounted") else ""
    return f"Total error: {rounded_up(data['error']):.2g}, {cause}{left_out}"


def rounded_up(bound: float) -> float:
    """To two digits, so that what is printed is still a bound."""
    digits, exponent = f"{bound:.1e}".split("e")
    return bound if float(f"{bound:.1e}") >= bound else float(f"{float(digits) + 0.1:.1f}e{exponent}")


def _synthesis(data: Record) -> Iterator[str]:
    if not data.get("random"):
        return
    yield (
        f"Synthesis {data['synthesis']} draws each rotation at random, so this is one sample of a run, with seed "
        f"{data['seed']}. The total error is that of the mean over all samples."
    )
    if data["steps"]:
        yield (
            f"Fallback: {data['steps']:,} projective step(s) on {data['synthesis_ancillas']:,} ancilla(s), "
            f"of which {data['failed_steps']:,} failed and were corrected"
        )


def describe_reuse(before: int, after: int, is_reused: bool) -> list[str]:
    """What reusing qubits has saved, or else what it would save, if that is much."""
    if is_reused and after == before:
        return [f"Qubits: {before:,} before and after reuse, since no site is handed on in time for another qubit."]
    if is_reused:
        return [f"Qubits: {after:,} after reuse, {before:,} before. A qubit that takes over a site starts in |0>."]
    if before - after < max(MUCH_SAVED * before, FEWEST_SAVED):
        return []
    return [f"With --reuse-qubits, the circuit's {before:,} qubits would need only {after:,} sites."]


def _reuse(data: Record) -> list[str]:
    if "reusable_qubits" not in data:
        return []
    before = data["reused"][0] if "reused" in data else data["qubits"] + data["added"]
    return describe_reuse(before, data["reusable_qubits"], data["reuse_qubits"] or data.get("reuse_asked", False))


def _ancillas(data: Record) -> Iterator[str]:
    counts = {"ancilla(s) added": data.get("added"), "idle qubit(s) borrowed": data.get("borrowed")}
    if used := [f"{count:,} {what}" for what, count in counts.items() if count]:
        yield f"For gates with many controls: {' and '.join(used)}"


def _lowering(program: Program, data: Record) -> Iterator[str]:
    if data["lower"] == "surgery":
        left_out = ", ".join(f"{count:,} {kind}" for kind, count in data["left_out"].items()) or "nothing"
        yield f"Left out of the cost by surgery lowering: {left_out}"
    elif data["lower"] == "full":
        yield "Every Clifford gate is paid for. With merges of mixed bases, --lower auto keeps most in software."
    else:
        if data["auto"]:
            limit = f" --max-weight {data['max_weight']}" if data["max_weight"] else ""
            yield f"Chosen by routing: --lower {data['lower']}{limit}"
        if data.get("closing"):
            yield f"Paid at the end, to restore the Clifford frame: {data['closing']:,} gate(s)"
        yield f"Left in the frame: {_frame(program)}"


def _frame(program: Program) -> str:
    gates = program.frame_gates()
    qubits = len({qubit for _, targets in gates for qubit in targets})
    entangling = sum(gate == "CX" for gate, _ in gates)
    if not qubits:
        return "nothing"
    if entangling:
        return f"a Clifford with {entangling:,} CX on {qubits:,} qubits, to follow the program in software"
    return f"one-qubit Cliffords on {qubits:,} qubit(s), to follow the program in software"
