"""Whole commands with empty caches, beside another checkout: `python -m benchmarks.commands CHECKOUT`.

Each side may use all cores. Run it on a machine that does nothing else.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import jaxroute
from benchmarks.report import print_table
from jaxroute._model.threads import usable_cores

HERE = Path(__file__).resolve().parents[1]

# A process starts with its parent's peak memory, so the command's parent must be a small one.
LAUNCHER = """
import json, resource, subprocess, sys, time
started = time.perf_counter()
beats = json.loads(subprocess.run(sys.argv[1:], check=True, stdout=subprocess.PIPE).stdout)["beats"]
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print(json.dumps([time.perf_counter() - started, usage.ru_utime + usage.ru_stime, peak, beats]))
"""


class Case(NamedTuple):
    title: str
    file: str
    write: Callable[[Path], object]
    flags: str
    new_flags: str = ""  # which an older checkout does not know


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_mib: float
    beats: int


def generated(*arguments: str) -> Callable[[Path], object]:
    command = [sys.executable, "-m", "jaxroute", "generate", *arguments, "-o"]
    return lambda path: subprocess.run([*command, path], cwd=HERE, check=True, capture_output=True)


CASES = {
    "select": Case("SELECT 5, saved", "select5.in", generated("select"), "-o schedule.json"),
    "pairs": Case(
        "A million random pairs at size 512",
        "pairs.in",
        lambda path: jaxroute.random_program(512**2, 10**6).save(path),
        "--preset paper --search lines",
        "--stages 2",
    ),
    "modexp": Case("`modexp 32`", "modexp.qasm", generated("modexp", "32"), "--lower frame --layout rectangle"),
}
HEADER = (
    *("Command", "Seconds", "Other's seconds", "Ratio", "Cores busy", "Other's cores busy"),
    *("Peak MiB", "Other's peak MiB", "Beats", "Beats over other's"),
)


def run(checkout: Path, source: Path, flags: str) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
        environment = inherited | {"PYTHONPATH": str(checkout), "XDG_CACHE_HOME": folder}
        route = [sys.executable, "-m", "jaxroute", "route", str(source), "--json", *flags.split()]
        command = [sys.executable, "-c", LAUNCHER, *route]
        done = subprocess.run(command, cwd=folder, env=environment, check=True, stdout=subprocess.PIPE)
    return Run(*json.loads(done.stdout))


def row(case: Case, other: Path, repeats: int) -> tuple[object, ...]:
    """The sides take turns, and each gives its quickest run."""
    ours, theirs = [], []
    with tempfile.TemporaryDirectory() as folder:
        case.write(source := Path(folder, case.file))
        for _ in range(repeats):
            ours.append(run(HERE, source, f"{case.flags} {case.new_flags}"))
            theirs.append(run(other, source, case.flags))
    new = min(ours)
    own = f"{new.seconds:.1f}", f"{new.cpu_seconds / new.seconds:.1f}", f"{new.peak_mib:,.0f}", f"{new.beats:,}"
    old = min(theirs)
    times = own[0], f"{old.seconds:.1f}", f"{new.seconds / old.seconds:.2f}"
    cores = own[1], f"{old.cpu_seconds / old.seconds:.1f}"
    return case.title, *times, *cores, own[2], f"{old.peak_mib:,.0f}", own[3], f"{new.beats / old.beats:.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path, help="the folder that holds the other side's package jaxroute")
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--repeats", type=int, default=1)
    arguments = parser.parse_args()
    if not (arguments.checkout / "jaxroute").is_dir() or arguments.repeats < 1:
        parser.error("give a folder that holds a package jaxroute, and at least one repeat")
    rows = (row(CASES[name], arguments.checkout.resolve(), arguments.repeats) for name in arguments.only)
    print_table(f"Whole commands with empty caches, on {usable_cores()} cores", HEADER, rows)


if __name__ == "__main__":
    main()
