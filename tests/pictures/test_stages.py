"""Pictures of one stage of a schedule in stages."""

import pytest
from pictured import one_cx, staged

from jaxroute import JaxrouteError, show


@pytest.mark.parametrize("name", ["view.html", "view.svg", "view.glb"])
def test_every_kind_of_picture_says_which_stage_it_shows(tmp_path, name):
    notes = show(staged(), tmp_path / name, stage=1, start=99)
    assert notes[0].startswith("Shows stage 1 of 2, which runs 100,000,000,000,000,000,000 times")
    assert notes[1] == "Shows only beat 99 of 100."


def test_the_command_draws_the_first_stage_unless_told_otherwise(cli):
    staged().save("walk.json")
    assert "stage 0 of 2, which runs 1 time" in cli("show", "walk.json", "-o", "view.html").err
    assert "stage 1 of 2" in cli("show", "walk.json", "-o", "view.html", "--stage", "1").err


@pytest.mark.parametrize(("schedule", "message"), [(staged, "from 0 to 1"), (one_cx, "has no stages")])
def test_a_stage_that_is_not_there_is_refused(tmp_path, schedule, message):
    with pytest.raises(JaxrouteError, match=message):
        show(schedule(), tmp_path / "view.html", stage=2)
