"""What a notebook shows."""

from dataclasses import replace
from xml.etree import ElementTree

import pytest
from pictured import MARKUP, broken, empty, long, mixed, staged, wide

from jaxroute import Layout
from jaxroute._pictures.notebook import staged_html
from jaxroute._pictures.palette import PAINTS, Paint


def text_of(markup):
    return " ".join(ElementTree.fromstring(markup.replace("<br>", " ")).itertext())


def test_a_layout_shows_its_kinds_of_cell():
    picture = Layout(["F.Q", "#.V"])._repr_svg_()
    assert all(words in text_of(picture) for words in ("2 x 3 cells", "factory", "dead cell", "data site"))
    assert picture.count(f'fill="{PAINTS[Paint.X][0]}"') > 1  # more than the legend's


def test_a_large_layout_is_cut_and_says_so():
    picture = Layout.grid(250_000)._repr_svg_()
    assert "1,001 x 1,001 cells, of which the top left 35 x 35 are shown" in text_of(picture)
    assert len(picture) < 200_000


@pytest.mark.parametrize(
    ("schedule", "words"),
    [
        (mixed, "9 instructions on 6 qubits, 6 x 7 cells, 7 beats"),
        (mixed, "throughput 1.14"),
        (empty, "The schedule is empty"),
        (broken, "Not valid"),
        (long, "Shows only beats 0 to 9 of 20,000"),
        (wide, "of 1,001"),
    ],
)
def test_a_schedule_shows_its_figures_and_notes(schedule, words):
    picture = schedule()._repr_html_()
    assert words in text_of(picture)
    assert len(picture) < 200_000


def test_a_schedule_in_stages_lists_them_and_draws_the_one_that_takes_longest():
    text = text_of(staged_html(staged(name=MARKUP)))
    assert f"1 {MARKUP} 100,000,000,000,000,000,000 100 0" in text
    assert "Stage 1 takes the most beats" in text and "3 x 5 cells, 100 beats" in text


def test_names_stay_text():
    schedule = broken()
    schedule = replace(
        schedule, program=replace(schedule.program, name=MARKUP), layout=replace(schedule.layout, name=MARKUP)
    )
    assert "<img" not in schedule._repr_html_() + schedule.layout._repr_svg_()
