"""The command starts quickly: it traces no kernel that it has saved, and imports only what it needs."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest
from compiling import compilations

from jaxroute import JaxrouteError
from jaxroute._cli.cache import enable_compilation_cache
from jaxroute._core import executables
from jaxroute._core.xla import compiled

ROUTE_AND_TELL = """
import sys
from jaxroute._cli import cache, main
cache.enable_compilation_cache()
import jax.monitoring
events = []
jax.monitoring.register_event_duration_secs_listener(lambda event, *_, **__: events.append(event))
status = main.run(["route", "cx.in", "-o", sys.argv[1]])
print(status, sum("trace" in event or "compile" in event for event in events), *sys.modules, file=sys.stderr)
"""


def test_a_second_run_traces_nothing_and_imports_nothing_heavy(tmp_path):
    (tmp_path / "cx.in").write_text("CX 0 1\n")
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "cache")}

    def run(output):
        command = [sys.executable, "-c", ROUTE_AND_TELL, output]
        result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True)
        status, events, *modules = result.stderr.splitlines()[-1].split()
        assert status == "0", result.stderr
        return int(events), set(modules)

    (first, _), (second, modules) = run("first.json"), run("second.json")
    assert first > 0 == second
    assert (tmp_path / "first.json").read_text() == (tmp_path / "second.json").read_text()
    unused = {"scipy.sparse", "rich", "qiskit", "stim", "jaxroute._cli.evaluate", "jaxroute._routing.annealing"}
    assert not unused & modules


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    """Defines a kernel anew, as a new process would. `kernel.traced` counts how often any of them was traced."""
    monkeypatch.setattr(executables, "store", None)
    executables.keep_kernels(tmp_path / "cache")

    def define(step=1):
        def shifted(times, values):
            define.traced += 1
            return {"sum": values["a"] * times + step}

        saved = compiled(static_argnums=(0,))(shifted)
        return lambda times, values: saved(times, {"a": np.array(values)})["sum"].tolist()

    define.traced = 0
    return define


def test_a_saved_kernel_serves_only_its_own_shapes_types_and_static_arguments(kernel):
    calls = [(2, [1, 2]), (3, [1, 2]), (2, [1, 2, 3]), (2, [0.25, 0.5])]
    for _ in range(2):
        shifted = kernel()
        assert [shifted(*call) for call in calls] == [[3, 5], [4, 7], [3, 5, 7], [1.5, 2]]
    assert kernel.traced == len(calls)


def test_after_an_edit_a_kernel_is_traced_again_and_compiled_only_if_it_differs(kernel, monkeypatch):
    kernel()(2, [1])
    for version, step in enumerate((1, 5)):
        monkeypatch.setattr(executables, "_source_code", lambda version=version: str(version))
        assert kernel(step)(2, [1]) == [2 + step]
    assert (kernel.traced, len(list(executables.store.folder.glob("*.kernel")))) == (3, 2)


@pytest.mark.parametrize("suffix", ["index", "kernel"])
def test_a_damaged_file_is_replaced(kernel, suffix):
    kernel()(2, [1])
    (file,) = executables.store.folder.glob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:-9] + b"\0" * 9)
    assert ([kernel()(2, [1]) for _ in range(2)], kernel.traced) == ([[3], [3]], 2)


def test_a_folder_that_cannot_be_made_is_no_failure(kernel):
    executables.store.folder.write_text("a file")
    assert kernel()(2, [1]) == [3]
    assert jax.config.values["jax_enable_compilation_cache"]


@pytest.mark.parametrize("suffix", ["index", "kernel"])
def test_a_sound_file_under_the_name_of_another_is_replaced(kernel, suffix):
    calls = (2, [1]), (3, [1])
    assert [kernel()(*call) for call in calls] == [[3], [4]]
    first, second = executables.store.folder.glob(f"*.{suffix}")
    contents = first.read_bytes(), second.read_bytes()
    second.write_bytes(contents[0])
    first.write_bytes(contents[1])
    for _ in range(2):
        assert ([kernel()(*call) for call in calls], kernel.traced) == ([[3], [4]], 4)


def test_a_full_cache_drops_the_kernel_that_was_used_longest_ago_and_no_other_file(kernel):
    folder = executables.store.folder
    kernel()(2, [1])
    kernel()(3, [1])
    size = sum(file.stat().st_size for file in folder.iterdir())
    (folder / "notes.txt").write_text("mine")
    for file in folder.iterdir():
        os.utime(file, (0, 0))
    executables.keep_kernels(folder, max_mib=1.25 * size / 2**20)
    for times in (2, 4, 2):
        kernel()(times, [1])
    assert (kernel.traced, len(list(folder.glob("*.kernel"))), (folder / "notes.txt").exists()) == (3, 2, True)


def test_threads_that_ask_together_compile_once(kernel):
    shifted = kernel()
    with compilations() as names, ThreadPoolExecutor(4) as threads:
        assert list(threads.map(lambda value: shifted(2, [value]), range(4))) == [[1], [3], [5], [7]]
    assert len(names) == 1


@pytest.mark.parametrize(
    ("variables", "kept"),
    [
        ({}, ("home/jaxroute", 512 << 20)),
        ({"JAX_COMPILATION_CACHE_DIR": "mine", "JAX_COMPILATION_CACHE_MAX_SIZE": "4096"}, ("mine", 4096)),
        ({"JAX_ENABLE_COMPILATION_CACHE": "false"}, None),
    ],
)
def test_variables_steer_the_commands_cache(tmp_path, monkeypatch, variables, kept):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(executables, "store", None)
    monkeypatch.setattr(os, "environ", {"XDG_CACHE_HOME": str(tmp_path / "home")} | variables)
    enable_compilation_cache()
    assert executables.store == (kept and (tmp_path / kept[0], kept[1]))


@pytest.mark.parametrize(("given", "fault"), [({"folder": 3}, "folder is 3"), ({"max_mib": -1}, "max_mib is -1")])
def test_a_bad_cache_is_refused(given, fault):
    with pytest.raises(JaxrouteError, match=fault):
        executables.keep_kernels(**given)
