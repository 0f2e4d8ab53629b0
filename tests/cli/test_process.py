"""What only a real process shows: imports, signals, pipes, a full disk and the compilation cache."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from written import step, written

COMMAND = [sys.executable, "-m", "jaxroute"]
CAPTURED = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR", raising=False)
    monkeypatch.delenv("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", raising=False)
    Path("p.in").write_text("MEAS_ZZ 0 1\n")
    written("Q.Q", step("MEAS_ZZ 0 1", [(0, 0, 0), (0, 2, 0)])).save("s.json")


def command_after(*lines):
    """The command, in a process that first runs these lines."""
    patient = "from jaxroute._cli import progress; progress.LINE_SECONDS = 1e9"  # or a slow machine would add lines
    return [sys.executable, "-B", "-c", "\n".join([*lines, patient, "from jaxroute._cli.main import main", "main()"])]


def with_router(body):
    """`route`, with these lines in the place of the router."""
    command = command_after(
        "import signal",
        "signal.signal(signal.SIGINT, signal.default_int_handler)",  # a shell's background jobs ignore Ctrl-C
        "from jaxroute import _api, load_schedule",
        "def route(*_, **__):",
        *(f"    {line}" for line in body),
        "_api.route = _api.figures_of = route",
    )
    return [*command, "route", "p.in"]


@pytest.mark.parametrize("arguments", [["--help"], ["verify", "s.json"], ["generate", "hub"]], ids=" ".join)
def test_commands_that_do_not_route_import_nothing_heavy(arguments):
    result = subprocess.run([sys.executable, "-X", "importtime", *COMMAND[1:], *arguments], check=True, **CAPTURED)
    imported = set(re.findall(r"\| +(\w+)", result.stderr))
    assert "typer" in imported
    assert not imported & {"jax", "chex", "scipy", "qiskit", "stim", "matplotlib", "plotly", "optuna"}


@pytest.mark.parametrize("arguments", [["--help"], ["verify", "s.json"], ["generate", "hub"]], ids=" ".join)
def test_a_closed_pipe_ends_in_one_line(arguments):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        result = subprocess.run([*COMMAND, *arguments], **CAPTURED | {"stdout": pipe})
    assert result.returncode == 2
    assert re.fullmatch(r"error: .*pipe.*\n", result.stderr)


@pytest.mark.parametrize("arguments", [["verify", "s.json"], ["generate", "hub", "-o", "s.json"]], ids=" ".join)
def test_a_disk_that_fills_ends_in_one_line_and_leaves_files_whole(arguments):
    command = command_after("import resource", "resource.setrlimit(resource.RLIMIT_FSIZE, (16, 16))")
    earlier = Path("s.json").read_bytes()
    with open("log", "wb") as log:
        result = subprocess.run([*command, *arguments], **CAPTURED | {"stdout": log})
    assert result.returncode == 2
    assert re.fullmatch(r"error: .*cannot write.*\n", result.stderr)
    assert (Path("s.json").read_bytes(), sorted(os.listdir())) == (earlier, ["log", "p.in", "s.json"])


@pytest.mark.parametrize(
    "work",
    [
        ["import time; time.sleep(600)"],
        # Like a compilation, this holds the main thread in native code, where Python does not hear of the signal.
        ["import hashlib; hashlib.pbkdf2_hmac('sha256', b'', b'', 2**31 - 1)"],
    ],
    ids=["python", "native"],
)
def test_ctrl_c_ends_in_one_line_and_leaves_files_whole(work):
    earlier = Path("s.json").read_bytes()
    command = [*with_router(["print('started', flush=True)", *work]), "-o", "s.json"]
    with subprocess.Popen(command, **CAPTURED) as run:
        try:
            assert run.stdout.readline() == "started\n"
            run.send_signal(signal.SIGINT)
            assert run.communicate(timeout=120) == ("", "jaxroute: interrupted.\n")
        finally:
            run.kill()
    assert run.returncode == 130
    assert (Path("s.json").read_bytes(), sorted(os.listdir())) == (earlier, ["p.in", "s.json"])


def test_a_warning_is_one_line():
    Path("s.json").write_text(Path("s.json").read_text().replace("\n]}", ', {"op": "NOTE"}]}'))
    result = subprocess.run([sys.executable, "-m", "jaxroute", "verify", "s.json"], check=True, **CAPTURED)
    (line,) = result.stderr.splitlines()
    assert line.startswith("warning: s.json: ") and "'NOTE'" in line


COMPILING = with_router(
    [
        "from jaxroute._core.xla import compiled",
        "def next_number(number): return number + 1",
        "assert compiled()(next_number)(1) == 2",
        "return load_schedule('s.json')",
    ]
)


def test_compiled_kernels_are_kept_and_one_cut_short_is_replaced():
    assert subprocess.run(COMPILING, check=True, **CAPTURED).stderr == ""
    (entry,) = Path("cache/jaxroute").glob("*.kernel")
    entry.write_bytes(entry.read_bytes()[:20])
    assert subprocess.run(COMPILING, check=True, **CAPTURED).stderr == ""
    assert entry.stat().st_size > 20


def test_a_cache_that_cannot_be_written_is_no_failure():
    Path("cache").write_text("a file, where the folder would be")
    result = subprocess.run(COMPILING, **CAPTURED)
    assert (result.returncode, result.stderr) == (0, "")
