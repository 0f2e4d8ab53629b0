"""Derive the catalogue of magic-state supplies again from its sources, and compare.

python -m benchmarks.supplies --cultivation FOLDER [--print]
python -m benchmarks.supplies --distillation          (after pip install qdk==1.33.1 qualtran==0.7.0)

FOLDER holds assets/stats.csv of github.com/Strilanc/magic-state-cultivation (commit 871e68f), and FLASQ's
cultivation_simulation_summary.csv of github.com/quantumlib/Qualtran (commit 42ffddb). `--print` writes the rows as they
stand in jaxroute/_estimates/catalogue.py. The QDK has no public way to its tables, so its version is fixed.
"""

import argparse
import csv
import json
import math
import os
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.report import print_table
from jaxroute._estimates import catalogue
from jaxroute._estimates.supplies import Supply, grafted_error
from jaxroute._model.resources import FailureModel

FEWEST_ERRORS = 10  # of a row from FLASQ's table
WORST_ERROR = 1e-3
MOST_QUBIT_CYCLES = 1e7
ERROR_STEP = 4  # a row's error is at least this much lower than that of the next cheaper one
SAME_COST = 1.15  # among rows that are this close in volume, only the most accurate is worth having

ROUNDING = 0.025  # the catalogue's blocks have two digits
# The distances d_X, d_Z and d_m of the blocks that Qualtran can simulate.
ONE_LEVEL = {
    "15-to-1-4e-8": (7, 3, 3),
    "15-to-1-9e-10": (9, 3, 3),
    "15-to-1-2e-11": (11, 5, 5),
    "15-to-1-8e-6": (11, 5, 5),
    "15-to-1-5e-8": (17, 7, 7),
}
NOT_IN_QDK = ("15-to-1-8e-6",)

Protocol = tuple[float, int]  # the physical error rate, and the distance of the colour code
Figures = tuple[float, float, float]  # the error of a state, the qubits of a block, and the cycles for each state


class Cut(NamedTuple):
    """The samples of a protocol whose decoder's gap reaches some threshold."""

    errors: int
    attempts: float  # for each state that is kept
    error: float  # of a T state, taken as twice that of the sampled S state
    volume: float  # qubit-cycles for each state that is kept


def flasq_cuts(folder: Path) -> dict[Protocol, list[Cut]]:
    """Each list begins with the lowest gap."""
    cuts = defaultdict(list)
    with open(folder / "cultivation_simulation_summary.csv", newline="") as file:
        for row in csv.DictReader(file):
            figures = (row[key] for key in ("attempts_per_kept_shot", "t_gate_cultivation_error_rate"))
            cut = Cut(int(row["errors"]), *map(float, figures), float(row["expected_volume"]))
            cuts[float(row["error_rate"]), int(row["cultivation_distance"])].append(cut)
    return {protocol: sorted(own, key=lambda cut: cut.attempts) for protocol, own in cuts.items()}


def experiments(folder: Path, circuit: str) -> Iterator[dict[str, Any]]:
    """The rows of stats.csv for one kind of circuit, each joined with its metadata."""
    csv.field_size_limit(1 << 24)
    with open(folder / "stats.csv", newline="") as file:
        for row in csv.DictReader(file, skipinitialspace=True):
            if (metadata := json.loads(row["json_metadata"]))["c"] == circuit:
                yield row | metadata


def original_cut(experiment: dict[str, Any], gap: int, in_flasq: Sequence[Cut]) -> Cut:
    """A cut of stats.csv, which has no volumes. For one protocol, FLASQ's volumes are linear in the attempts."""
    counts = {key: count for key, count in json.loads(experiment["custom_counts"]).items() if int(key[1:]) >= gap}
    kept = sum(counts.values())
    errors = sum(count for key, count in counts.items() if key.startswith("E"))
    attempts = int(experiment["shots"]) / kept
    sampled = [cut for cut in in_flasq if cut.errors]
    line = np.polyfit([cut.attempts for cut in sampled], [cut.volume for cut in sampled], 1)
    return Cut(errors, attempts, 2 * errors / kept, float(np.polyval(line, attempts)))


def as_row(protocol: Protocol, cut: Cut, loosest: Cut) -> catalogue.Cultivation:
    """An attempt reaches the decoder if the loosest cut keeps it."""
    decodings = round(cut.attempts / loosest.attempts, 2)
    return catalogue.Cultivation(*protocol, float(f"{cut.error:.3g}"), cut.errors, round(cut.volume), decodings)


def ladder(cuts: dict[Protocol, list[Cut]], error_rate: float) -> Iterator[catalogue.Cultivation]:
    """A few rows for one error rate, from the cheapest to the most accurate."""
    rows = [
        as_row(protocol, cut, own[0])
        for protocol, own in cuts.items()
        for cut in own
        if protocol[0] == error_rate and cut.errors >= FEWEST_ERRORS and cut.volume <= MOST_QUBIT_CYCLES
    ]
    most_error = WORST_ERROR
    while rows := [row for row in rows if row.error <= most_error]:
        most_volume = SAME_COST * min(row.qubit_cycles for row in rows)
        chosen = min((row for row in rows if row.qubit_cycles <= most_volume), key=lambda row: row.error)
        yield chosen
        most_error = chosen.error / ERROR_STEP


def derived(folder: Path) -> tuple[dict[str, tuple[int, catalogue.Cultivation]], list[catalogue.Cultivation]]:
    """The catalogue's two tables of cultivation."""
    cuts = flasq_cuts(folder)
    sampled = {(row["p"], row["d1"]): row for row in experiments(folder, "end2end-inplace-distillation")}
    original = {}
    for name, (gap, row) in catalogue.ORIGINAL_ROWS.items():
        protocol = row.error_rate, row.colour_distance
        original[name] = gap, as_row(protocol, original_cut(sampled[protocol], gap, cuts[protocol]), cuts[protocol][0])
    return original, [row for rate in sorted({rate for rate, _ in cuts}) for row in ladder(cuts, rate)]


def idling_rows(folder: Path) -> Iterator[list[str]]:
    for row in experiments(folder, "idle-matchable-code"):
        if errors := int(row["errors"]):
            published = errors / int(row["shots"]) / row["r2"]
            charged = grafted_error(row["d2"], row["p"], FailureModel())
            yield [str(row["d1"]), str(row["d2"]), str(errors), f"{published:.2e}", f"{charged:.2e}"]


def check_cultivation(folder: Path, show: bool) -> bool:
    original, from_flasq = derived(folder)
    if show:
        print(*(f'    "{name}": ({gap}, Cultivation{tuple(row)}),' for name, (gap, row) in original.items()), sep="\n")
        print(*(f"    Cultivation{tuple(row)}," for row in from_flasq), sep="\n")
    header = "Colour code", "Grafted code", "Errors", "Published", "Charged"
    print_table("The error of a grafted code in one cycle", header, idling_rows(folder))
    agree = original == catalogue.ORIGINAL_ROWS and tuple(from_flasq) == catalogue.FLASQ_ROWS
    print(f"\n{len(original) + len(from_flasq)} rows of cultivation {'agree' if agree else 'DIFFER'}.")
    return agree


def in_qdk(supply: Supply) -> Figures:
    """The entry for the same error rate whose states have the nearest error."""
    from qdk.qre.instruction_ids import T
    from qdk.qre.models.factories import Litinski19Factory

    table = Litinski19Factory()._entries[supply.error_rate][0][T]
    entries = [(one.error_rate, one.space, one.cycles / one.output_states) for one in table]
    return min(entries, key=lambda entry: abs(math.log(entry[0] / supply.magic_error)))


def in_qualtran(supply: Supply) -> Figures:
    from qualtran.resource_counting import GateCounts
    from qualtran.surface_code import FifteenToOne, LogicalErrorModel, QECScheme

    block, states = FifteenToOne(*ONE_LEVEL[supply.name]), 1000
    noise = LogicalErrorModel(qec_scheme=QECScheme.make_gidney_fowler(), physical_error=supply.error_rate)
    return block.p_out(noise), block.n_physical_qubits(), block.n_cycles(GateCounts(t=states), noise) / states


def distillation_rows() -> Iterator[list[str]]:
    for supply in (one for one in catalogue.CATALOGUE if one.kind == "distillation"):
        ours = supply.magic_error, supply.qubits, supply.cycles / supply.states
        peers = {} if supply.name in NOT_IN_QDK else {"QDK": in_qdk}
        if supply.name in ONE_LEVEL:
            peers["Qualtran"] = in_qualtran
        for peer, figures in peers.items():
            pairs = list(zip(ours, figures(supply), strict=True))
            agree = all(math.isclose(own, other, rel_tol=ROUNDING) for own, other in pairs)
            yield [supply.name, peer, *(f"{own:.4g} / {other:.4g}" for own, other in pairs), "yes" if agree else "NO"]


def check_distillation() -> bool:
    os.environ["QDK_PYTHON_TELEMETRY"] = "none"  # Qualtran imports the QDK too
    rows = list(distillation_rows())
    print_table("Ours / theirs", ("Supply", "Peer", "Error", "Qubits", "Cycles a state", "Agree"), rows)
    return all(row[-1] == "yes" for row in rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cultivation", type=Path, metavar="FOLDER", help="check cultivation against these files")
    parser.add_argument("--print", action="store_true", help="also print the rows of cultivation")
    parser.add_argument("--distillation", action="store_true", help="check distillation against the QDK and Qualtran")
    arguments = parser.parse_args()
    if not arguments.cultivation and not arguments.distillation:
        parser.error("give --cultivation FOLDER, --distillation or both")
    agree = not arguments.cultivation or check_cultivation(arguments.cultivation, arguments.print)
    if arguments.distillation:
        agree &= check_distillation()
    sys.exit(not agree)


if __name__ == "__main__":
    main()
