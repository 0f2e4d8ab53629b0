"""route, verify and generate, as a user calls them."""

import json
import queue
import re
import sys
from pathlib import Path

import jax
import pytest
import typer.main
from written import step, written

import jaxroute
from jaxroute import ExponentialWeights, _api
from jaxroute._cli import flags, progress
from jaxroute._cli.main import build_app
from jaxroute._model.options import OPTION_NAMES
from jaxroute._routing.router import METHODS

PAIR = "..... .Q.Q. ....."
ZZ = step("MEAS_ZZ 0 1", [(1, 1, 0), (1, 3, 0)])
MANUAL = Path(__file__).parents[2] / "docs" / "commands.md"


def commands(command=None, words=()):
    command = command or typer.main.get_command(build_app())
    yield words, command
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, (*words, name))


COMMANDS = dict(commands())


@pytest.fixture
def program(cli):
    Path("p.in").write_text("CX 0 1\nMAGIC_MZZ 1\nMEAS_ZZ 1 2\nMEAS_Z 0\n")
    return "p.in"


@pytest.fixture
def routed(monkeypatch, program):
    """Stands in for the router: notes the options of each call, and gives the schedule that the test sets."""

    def route(source, *, progress, executor, **options):
        route.calls.append(options)
        progress(1, 4)
        return route.schedule

    route.calls, route.schedule = [], written(PAIR, ZZ)
    monkeypatch.setattr(_api, "route", route)
    monkeypatch.setattr(_api, "figures_of", route)
    return route


@pytest.mark.parametrize("words", COMMANDS, ids=" ".join)
def test_every_help_has_an_example(cli, words):
    result = cli(*words, "--help")
    assert result.status == 0
    assert re.search(rf"Examples?:\n +jaxroute {' '.join(words)}", result.out)


def test_version(cli):
    assert cli("--version") == (0, f"jaxroute {jaxroute.__version__}\n", "")


def test_every_option_and_method_has_its_flag():
    names = {parameter.name for parameter in COMMANDS["route",].params}
    assert set(OPTION_NAMES) - names == {"weights"}
    assert set(re.findall(r"[\w-]+", flags.METHODS)) - {"default", "or"} == set(METHODS)


def test_the_manual_names_every_command_and_flag():
    manual = MANUAL.read_text(encoding="utf-8")
    for words, command in COMMANDS.items():
        if words:
            assert f"`{words[-1]}`" in manual
            for parameter in (parameter for parameter in command.params if parameter.opts[0].startswith("-")):
                assert any(f"`{name}`" in manual for name in parameter.opts + parameter.secondary_opts), parameter.opts


@pytest.mark.parametrize("name", ["s.json", "s.npz"])
def test_route_then_verify(cli, program, name):
    result = cli("route", program, "--preset", "paper", "-o", name, "--json")
    assert (result.status, result.err) == (0, "")
    figures, schedule = json.loads(result.out), jaxroute.load_schedule(name)
    assert schedule == jaxroute.route(program, preset="paper")
    assert (figures["instructions"], figures["qubits"], figures["lower_bound"]) == (4, 3, 3)
    assert (figures["beats"], figures["throughput"]) == (schedule.beats, 3 / schedule.beats)
    assert figures["active_volume"] == schedule.active_volume
    assert cli("verify", name).out.startswith(f"{name} is valid: 4 instructions in {schedule.beats} beats.")
    assert json.loads(cli("verify", name, "--json").out)["valid"] is True


def test_a_saved_placement_can_be_given_back(cli, program):
    Path("given.txt").write_text("4 4\n2 2\n4 2\n")
    assert cli("route", program, "--preset=paper", "--placement=given.txt", "--save-placement=saved.txt").status == 0
    assert cli("route", program, "--preset=paper", "--placement=saved.txt", "-o", "s.json").status == 0
    assert jaxroute.load_schedule("s.json").placement.tolist() == [[4, 4], [2, 2], [4, 2]]


def test_an_unrepaired_schedule_is_marked_and_fails_verification(cli):
    Path("cx.in").write_text("CX 0 1\n")
    assert "NOT RUNNABLE" in cli("route", "cx.in", "--preset=paper", "--no-kink-repair", "-o", "s.json").out
    assert not jaxroute.load_schedule("s.json").runnable
    result = cli("verify", "s.json", "--json")
    assert (result.status, json.loads(result.out)["valid"]) == (1, False)
    assert re.fullmatch(r"invalid: cx.in, instruction 0 \(CX 0 1\) breaks rule 3 .*\n", result.err)


def test_an_empty_program_takes_no_beats(cli):
    Path("empty.in").touch()
    figures = json.loads(cli("route", "empty.in", "--json").out)
    assert (figures["beats"], figures["throughput"], figures["limited_by"]) == (0, 0, None)


def test_the_figures_are_printed_before_a_failure_to_save(cli, routed):
    outcome = cli("route", "p.in", "-o", "/dev/full", "--save-placement", "placement.txt")
    assert outcome.status != 0
    assert "active volume" in outcome.out
    assert "/dev/full" in outcome.err
    assert Path("placement.txt").exists()


def test_flags_override_the_config_and_the_config_the_preset(cli, routed):
    Path("c.toml").write_text("magic_period = 5\nseed = 3\nsettle = true\n[weights]\nbase = 3\nconstant = 7\n")
    cli("route", "p.in", "--config", "c.toml", "--seed", 0, "--no-settle", "--weight-base", 1.25)
    cli("route", "p.in", "--preset", "paper", "--weight-constant", 4)
    assert routed.calls == [
        {"magic_period": 5, "seed": 0, "settle": False, "weights": ExponentialWeights(1.25, 7)},
        {"preset": "paper", "weights": ExponentialWeights(2, 4)},
    ]


@pytest.mark.parametrize(
    ("schedule", "limit", "words"),
    [
        (written(PAIR, ZZ), "qubit", "1, set by qubit 0: the schedule meets it"),
        (
            written("F.Q", step("MAGIC_MZZ 0", [(0, 0, 20), (0, 2, 20)]), magic_period=20),
            "factories",
            "20, set by the factories: the schedule is within 1 beat (5.0%) of it",
        ),
        (
            written(PAIR, step("UNIT_S 1", hold=(1, 4, 3))),
            "congestion",
            "2, set by qubit 1; congestion and waiting add 3 beats (150.0%)",
        ),
    ],
)
def test_the_summary_says_what_limits_the_schedule(cli, routed, schedule, limit, words):
    routed.schedule = schedule
    assert f"  lower bound    {words}\n" in cli("route", "p.in").out
    assert json.loads(cli("route", "p.in", "--json").out)["limited_by"] == limit


def test_resources_are_estimated_when_asked_for(cli, routed):
    assert "code distance" not in cli("route", "p.in").out
    assert "code distance 3, 255 physical qubits" in cli("route", "p.in", "--error-rate", 1e-3).out
    resources = json.loads(cli("route", "p.in", "--cycle-time", 2, "--json").out)["resources"]
    assert resources["run_time"] == 6


def test_a_schedule_on_standard_output_is_alone_there(cli, routed):
    result = cli("route", "p.in", "-o", "-")
    assert json.loads(result.out)["format"] == "jaxroute-schedule"
    assert "lower bound" in result.err


def test_a_long_run_reports_progress_on_standard_error(cli, routed, monkeypatch):
    monkeypatch.setattr(progress, "LINE_SECONDS", 0)
    monkeypatch.setattr(progress, "_POLL_SECONDS", 60)
    result = cli("route", "p.in", "--json")
    assert (json.loads(result.out)["beats"], result.err) == (1, "routing: 1 of 4 (25%)\n")


def test_work_that_reports_nothing_still_shows_progress(monkeypatch):
    lines = queue.Queue()
    monkeypatch.setattr(progress, "LINE_SECONDS", -1)
    monkeypatch.setattr(progress, "warn", lines.put)
    monkeypatch.setattr(sys, "stderr", None)  # no terminal
    with progress.show_progress("reading"):
        assert re.fullmatch(r"reading: \d+ s so far", lines.get(timeout=60))


@pytest.mark.parametrize(
    ("arguments", "fault"),
    [
        (["-o", "missing/s.json"], "missing/s.json: cannot write it"),
        (["-o", "."], "Name a file"),
        (["-o", "p.in"], "also an input"),
        (["-o", "s.json", "--save-placement", "./s.json"], "also another output"),
        (["--save-placement", "missing/p.txt"], "cannot write it"),
        (["--preset", "papre"], "Did you mean paper"),
        (["--magic-period", "0"], "magic_period is 0"),
        (["--error-rate", "0.5"], "threshold"),
        (["--config", "missing.toml"], "missing.toml"),
    ],
)
def test_refusals_come_before_the_routing(cli, routed, arguments, fault):
    result = cli("route", "p.in", *arguments)
    assert (result.status, result.out, routed.calls) == (2, "", [])
    assert re.fullmatch(f"error: .*{fault}.*\n", result.err)
    assert [path.name for path in Path().iterdir()] == ["p.in"]


@pytest.mark.parametrize(
    ("text", "arguments", "fault"),
    [
        ("CX 0 1\nCZZ 0 1\n", [], "p.in, line 2: .*Did you mean"),
        ("CX 0 1\n", ["--method", "bsf"], "Did you mean bfs"),
        ("CX 0 1\n", ["--layout", "gird"], "Did you mean grid"),
    ],
)
def test_refused_input_leaves_the_output_as_it_was(cli, text, arguments, fault):
    Path("p.in").write_text(text)
    Path("s.json").write_text("earlier")
    result = cli("route", "p.in", "-o", "s.json", *arguments)
    assert (result.status, Path("s.json").read_text()) == (2, "earlier")
    assert re.fullmatch(f"error: .*{fault}.*\n", result.err)


def test_an_absent_device_is_refused_with_the_install_command(cli, program):
    if jax.default_backend() == "gpu":
        pytest.skip("this machine has a GPU")
    result = cli("route", program, "--device", "gpu")
    assert result.status == 2
    assert re.fullmatch(r"error: .*pip install.*cuda.*\n", result.err)


def test_an_unreadable_schedule_is_refused_and_not_called_invalid(cli):
    written(PAIR, ZZ).save("s.json")
    Path("s.json").write_bytes(Path("s.json").read_bytes()[:-20])
    assert [cli("verify", name).status for name in ("s.json", "missing.json")] == [2, 2]


def test_a_file_name_cannot_steer_the_terminal(cli):
    name = "[red]\x1b[2J\n.json"
    written(PAIR, ZZ).save(name)
    first_line = cli("verify", name).out.splitlines()[0]
    assert "[red]" in first_line and "is valid" in first_line and "\x1b" not in first_line


def test_generate_writes_to_a_file_or_to_standard_output(cli):
    assert cli("generate", "stair", "-n", 2) == (0, "MEAS_ZZ 0 1\nMEAS_ZZ 1 2\n", "")
    assert cli("generate", "hub", "-n", 2, "-o", "hub.in").out == "hub.in: 2 instructions on 3 qubits\n"
    assert Path("hub.in").read_text() == "MEAS_ZZ 0 1\nMEAS_ZZ 0 2\n"
    lines = cli("generate", "random", "-q", 5, "-n", 40, "--ops", "CX, UNIT_H").out.splitlines()
    assert (len(lines), {line.split()[0] for line in lines}) == (40, {"CX", "UNIT_H"})
    lines = cli("generate", "select", "--side", 2, "-k", 1, "--form", "xxzz").out.splitlines()
    assert {line.split()[0] for line in lines} == {"MEAS_XX", "MEAS_ZZ"}
