"""The file of a schedule in stages."""

import json
import zipfile

import pytest
from stored import SAMPLES, SCHEDULE, SCHEDULE_2, SCHEDULE_3, STAGED

from jaxroute import JaxrouteError, load_schedule, verify
from jaxroute._cli.summary import summary
from jaxroute._formats.plane import read_placement

ODD_VALUES = [None, True, -1, 0, 1.5, 1e18, 10**30, 10**400, "x", [], [[]], [-1], {}, {"body": []}]


def stored():
    return json.loads((SAMPLES / "stages.json").read_text())


def places(value, path=()):
    """The way to each value in JSON data, but for the instructions, which other tests alter."""
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, inner in items:
        yield (*path, key)
        yield from places(inner, (*path, key)) if key not in ("instructions", "timing", "layout") else ()


def with_value(data, path, value):
    if not path:
        return value
    copy = data.copy()
    copy[path[0]] = with_value(data[path[0]], path[1:], value)
    return copy


@pytest.mark.parametrize(("schedule", "version"), [(SCHEDULE, 1), (SCHEDULE_2, 2), (SCHEDULE_3, 3), (STAGED, 3)])
def test_the_earliest_version_is_written(schedule, version, tmp_path):
    for name in ("s.json", "s.npz"):
        schedule.save(tmp_path / name)
        assert load_schedule(tmp_path / name) == schedule
        assert read_placement(tmp_path / name).tolist() == schedule.placement.tolist()
    assert json.loads((tmp_path / "s.json").read_text())["version"] == version
    header = zipfile.ZipFile(tmp_path / "s.npz").read("header.npy")
    assert version == 3 or b"ASSUME" not in header  # an earlier release refuses names that it does not know


def test_keys_may_come_in_any_order(saved):
    assert load_schedule(saved(json.dumps(stored(), sort_keys=True, indent=1))) == STAGED


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("order", "body", 1, "count"), 1e18, r"a count is 1e\+18.*in digits"),
        (("order", "body", 1, "count"), 0, "a count is 0"),
        (("order", "body", 0), 3, "a stage in order is 3"),
        (("order", "body", 0), 2, "stage 0 does not stand in the order"),
        (("order", "count"), 10**250, "counts multiply"),
        (("stages", 1, "samples"), 1, "3 samples, and it holds 4 schedules"),
        (("schedules", 0, "kept"), [[7, 5, 1]], "the bit 7 that it keeps is no outcome"),
        (("schedules", 1, "recalled"), [], "only a stage can recall"),
        (("schedules", 2, "instructions"), None, 'schedule 2: "instructions" is missing'),
    ],
)
def test_a_damaged_file_is_refused_by_name(path, value, message, saved):
    with pytest.raises(JaxrouteError, match=message):
        load_schedule(saved(json.dumps(with_value(stored(), path, value))))


def test_no_value_anywhere_gives_a_traceback(saved):
    data = stored()
    del data["schedules"][2:], data["stages"][2:], data["order"]["body"][2:]
    data["stages"][1]["samples"] = 1
    data["schedules"][1]["circuit"] = {"rotations": 1, "error": 0.1, "random": False, "reused": [3, 2]}
    for index, path in enumerate(places(data)):
        for value in ODD_VALUES[index % 2 :: 2]:
            try:
                staged = load_schedule(saved(json.dumps(with_value(data, path, value))))
                summary(staged, None, {})
                verify(staged)
            except JaxrouteError as error:
                assert str(error).isprintable()
