"""How long an estimate of a whole algorithm takes, with an empty cache.

python -m benchmarks.algorithms [--checkout OLDER] [--flat CIRCUIT.qasm] [--only NAME ...]

With a checkout, `ising 10 20` is estimated by that too. `--flat` adds a long circuit without loops.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.report import print_table, timed
from jaxroute._estimates.wording import duration
from jaxroute._workloads import algorithms

HERE = Path(__file__).resolve().parents[1]

# It uses only names that every release has, but for several parts. A process starts with its parent's peak memory,
# which here is far below that of an estimate.
ESTIMATE = """
import json, resource, sys
import jaxroute

files = sys.argv[1:]
source = files[0] if len(files) == 1 else jaxroute.Algorithm([(jaxroute.Algorithm(files), 10**7)])
result = jaxroute.estimate(source)
best = result.best
if len(files) > 1:
    best.staged.save("best.npz")
    jaxroute.verify(jaxroute.load_schedule("best.npz"))
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
print(json.dumps([best.t_count, best.physical_qubits, best.run_time, len(result.front), peak]))
"""

# Each is a list of generated parts. Several are repeated 10^7 times, and the best schedule is saved and verified.
CASES = {
    "short": ["ising 10 20"],
    "ising": ["ising 10 1000"],
    "walk": ["walk 16 1000000"],
    "arithmetic": ["lookup 8 256", "adder 256"],
}


def measure(what: str, files: list[Path], checkout: Path) -> list[str]:
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("JAX_", "XLA_"))}
    with tempfile.TemporaryDirectory() as folder:
        environment = inherited | {"PYTHONPATH": str(checkout), "XDG_CACHE_HOME": folder}
        command = [sys.executable, "-c", ESTIMATE, *map(str, files)]
        output, seconds = timed(lambda: subprocess.check_output(command, cwd=folder, env=environment))
    t_count, qubits, run_time, front, peak = json.loads(output)
    return [what, f"{t_count:,}", f"{qubits:,}", duration(run_time), str(front), f"{seconds:.0f}", f"{peak:.2f}"]


def generated(command: str, folder: Path) -> Path:
    name, *sizes = command.split()
    path = folder / f"{name}.qasm"
    path.write_text(getattr(algorithms, name)(*map(int, sizes)))
    return path


def rows(arguments: argparse.Namespace, folder: Path) -> Iterator[list[str]]:
    for name in arguments.only:
        files = [generated(part, folder) for part in CASES[name]]
        what = " and ".join(f"`{part}`" for part in CASES[name]) + (", 10^7 times" if len(files) > 1 else "")
        yield measure(what, files, HERE)
        if name == "short" and arguments.checkout:
            yield measure(f"{what}, by the other checkout", files, arguments.checkout.resolve())
    if arguments.flat:
        yield measure(arguments.flat.stem, [arguments.flat.resolve()], HERE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--checkout", type=Path, help="a folder that holds an older package jaxroute")
    parser.add_argument("--flat", type=Path, help="a long circuit without loops")
    parser.add_argument("--only", nargs="*", choices=CASES, default=list(CASES), help="the algorithms to estimate")
    arguments = parser.parse_args()
    header = "Algorithm", "T gates", "Qubits of the best", "Its run time", "On the front", "Seconds", "GiB"
    with tempfile.TemporaryDirectory() as folder:
        print_table("Estimates with default options and an empty cache", header, rows(arguments, Path(folder)))


if __name__ == "__main__":
    main()
