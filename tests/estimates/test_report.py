"""What an estimate prints, saves and draws."""

import csv
import json
import re
from pathlib import Path

import pytest

import jaxroute
from jaxroute import Estimate, JaxrouteError, Program, estimate

CIRCUIT = """OPENQASM 2.0; include "qelib1.inc"; qreg q[3]; creg c[3];
gate both a, b, c { ccx a, b, c; }
both q[0], q[1], q[2]; h q[0]; rz(0.3) q[0]; h q[0]; measure q -> c;
"""
NARROW = ("--preset", "paper", "--lower", "frame", "--synthesis", "mixed", "--factories", 2, "--precision", 6e-4)
TWO_STATES = Program.from_instructions([("ROTATE_T", "Z0"), ("ROTATE_T", "X0")])


@pytest.fixture
def run(cli):
    Path("c.qasm").write_text(CIRCUIT)
    return lambda *arguments: cli("estimate", "c.qasm", *NARROW, *arguments)


def test_the_json_the_table_and_the_schedule_agree(run):
    printed = json.loads(run("--json", "-o", "best.json", "--table", "front.csv").out)
    best = printed["best"]
    assert best in printed["front"] and jaxroute.load_schedule("best.json").beats == best["beats"]
    assert printed["t_by_gate"].keys() == {"rz", "both"} and sum(printed["t_by_gate"].values()) == best["t_count"]
    rows = list(csv.DictReader(Path("front.csv").read_text().splitlines()))
    assert rows == [{name: "" if cell is None else str(cell) for name, cell in one.items()} for one in printed["front"]]


def test_the_summary_rounds_an_error_in_one_way(run):
    summary = run().out
    assert re.search(r"(\S+) from synthesis", summary)[1] == re.search(r"Total error: (\S+),", summary)[1]


def test_a_config_takes_the_names_of_the_flags(run):
    Path("slow.toml").write_text("reaction_time = 1e-4\nprefactor = 0.03\nthreshold = 0.02\nmax_qubits = 1e5\n")
    flags = "--reaction-time", 1e-4, "--prefactor", 0.03, "--threshold", 0.02, "--max-qubits", 100_000
    printed = json.loads(run("--json", "--config", "slow.toml").out)
    assert printed == json.loads(run("--json", *flags).out)
    best = printed["best"]
    d = best["code_distance"]
    assert best["volume_error"] == pytest.approx(best["active_volume"] * d * 0.03 * 0.05 ** ((d + 1) / 2))
    assert json.loads(run("--json", "--config", "slow.toml", "--reaction", 2).out)["best"]["reaction"] == 2


def test_a_schedule_is_not_written_into_a_table(run):
    outcome = run("-o", "table.csv")
    assert outcome.status and "--table" in outcome.err and not Path("table.csv").exists()


def test_a_file_that_cannot_be_written_loses_nothing_else(run, monkeypatch):
    def full_disk(self, path):
        raise JaxrouteError(f"{path}: cannot write it.")

    monkeypatch.setattr(Estimate, "save_table", full_disk)
    outcome = run("--table", "front.csv", "-o", "best.json")
    assert outcome.status and "front.csv: cannot write it" in outcome.err
    assert "least qubits x time" in outcome.out and Path("best.json").exists()


def test_a_name_in_the_table_is_no_formula(tmp_path):
    supply = {"name": "=1+1", "error_rate": 1e-3, "magic_error": 1e-9, "qubits": 6000, "cycles": 50}
    estimate(TWO_STATES, supplies=[supply], supply="=1+1", factories=1, preset="paper").save_table(tmp_path / "f.csv")
    assert {row["supply"] for row in csv.DictReader((tmp_path / "f.csv").read_text().splitlines())} == {"'=1+1"}


def test_fronts_share_axes(tmp_path):
    schedule = jaxroute.route(TWO_STATES, factories=1, preset="paper")
    first, second = estimate(schedule), estimate(schedule, cycle_time=10)
    axes = first.plot(label="_fast $x$")
    assert second.plot(tmp_path / "both.svg", ax=axes, label="slow") is axes
    assert [text.get_text().strip() for text in axes.get_legend().get_texts()] == ["_fast $x$", "slow"]
    assert axes.get_xscale() == "log" and (tmp_path / "both.svg").exists()
    assert all(re.fullmatch(r"[125]0* \S+", label.get_text()) for label in axes.get_xticklabels())
    assert axes.lines[2].get_xydata().tolist() == [[one.run_time, one.physical_qubits] for one in second.front]
    with pytest.raises(JaxrouteError, match="Give Matplotlib axes"):
        first.plot(ax=axes.figure)


def test_a_saved_schedule_that_reacts_at_once_says_so():
    schedule = jaxroute.route(TWO_STATES, factories=1, reaction=0, preset="paper")
    assert "need a faster decoder" in estimate(schedule).remarks[0]
    with pytest.raises(JaxrouteError, match="the decoder needs"):
        estimate(schedule, reaction_time=1e-5)


def test_route_points_to_the_estimate(cli):
    Path("t.in").write_text("ROTATE_T Z0\n")
    assert "jaxroute estimate" in cli("route", "t.in", "--preset", "paper", "--error-rate", "1e-3").out
