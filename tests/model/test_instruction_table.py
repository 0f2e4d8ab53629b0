"""The table of instructions: the manual follows from it, and nothing guesses what a row leaves unsaid."""

from pathlib import Path

import pytest

import jaxroute
from jaxroute import Timing
from jaxroute._model.instructions import MANY, MEANINGS, Meaning, Op

MANUAL = Path(__file__).parents[2] / "docs" / "model.md"


def row(op):
    meaning = MEANINGS[op]
    counts = {meaning.fewest: "", meaning.fewest + 1: f" or {meaning.most}", MANY: " or more"}
    takes = "path or tree" if meaning.most == MANY else "tree" if meaning.most + meaning.magic > 2 else "path"
    if meaning.holds:
        takes = f"neighbour, {Timing().hold_beats()[op]} beats"
    if meaning.reads_out:
        takes += ", and a readout"
    first, rest = ("as written", "as written") if meaning.product else (meaning.first.name, meaning.rest.name)
    cells = [
        f"`{op.name}`",
        f"{meaning.fewest}{counts[meaning.most]}" + (" and a magic state" if meaning.magic else ""),
        takes if meaning.joins or meaning.holds else "nothing",
        first if meaning.joins or meaning.holds else "",
        rest if meaning.joins else "",
        meaning.kinks.name.lower() if meaning.joins else "",
        "yes" if meaning.measures else "",
    ]
    return f"| {' | '.join(cells)} |".replace("ANY", "any")


def test_the_manual_has_the_table_of_the_code():
    table = "\n".join(map(row, Op))
    assert f" --- |\n{table}\n\n" in MANUAL.read_text(encoding="utf-8"), f"docs/model.md should have:\n{table}"


def test_a_row_must_say_what_it_does():
    with pytest.raises(TypeError, match="effect"):
        Meaning(fewest=3, most=3, joins=True, magic=True, reads_out=True)


@pytest.mark.parametrize(
    "use",
    [
        jaxroute.verify,
        lambda schedule: jaxroute.verify(schedule, simulate=True),
        jaxroute.estimate,
        jaxroute.estimate_resources,
        lambda schedule: jaxroute.estimate(schedule.program),
        lambda schedule: jaxroute.export(schedule, "never.txt", to="machine"),
    ],
)
def test_a_row_without_an_effect_is_routed_and_then_refused(use, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(MEANINGS, Op.ROTATE_T, MEANINGS[Op.ROTATE_T]._replace(effect=None))
    schedule = jaxroute.route(jaxroute.Program.from_instructions([("ROTATE_T", "Z0", "Z1", "X2")]), preset="paper")
    with pytest.raises(jaxroute.JaxrouteError, match="ROTATE_T"):
        use(schedule)
