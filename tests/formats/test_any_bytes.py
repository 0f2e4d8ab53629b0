"""Whatever a file holds, a reader gives a result or a one-line JaxrouteError.

To fuzz for longer, set FUZZ_EXAMPLES to the number of examples for each property and reader.
"""

import io
import json
import os
import re
import shutil
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stored import READERS, SAMPLES

from jaxroute import JaxrouteError, Schedule, StagedSchedule
from jaxroute._checks.verify import verify
from jaxroute._formats.config import toml_text
from jaxroute._model.options import OPTION_NAMES

# Optuna leaves its connections to the garbage collector, which may come to those of an earlier test during these.
pytestmark = pytest.mark.filterwarnings("error", "ignore:.*of unknown kind", "ignore:unclosed database:ResourceWarning")
seeded = settings(max_examples=int(os.environ.get("FUZZ_EXAMPLES", 40)), derandomize=True, deadline=None, database=None)

WORDS = [b"", b"-1", b"0", b"7", b"1.5", b"1e999", b"nan", b"2147483647", b"33554431", b"9" * 30, b"true", b"null"]
WORDS += [
    b"[]",
    b"{}",
    b"[[]]",
    b'""',
    b'"\\ud800"',
    b"1979-05-27",
    b"\xff\xfe",
    *(bytes([c]) for c in b'\n\r\0#,;"[{'),
]
edits = st.lists(
    st.tuples(st.integers(0, 4000), st.sampled_from(WORDS) | st.binary(max_size=4)), min_size=1, max_size=3
)
scalars = st.booleans() | st.integers() | st.sampled_from([0.5, 1e300, "", "rim", "table", "CX", "Q", "~\0"])
values = st.recursive(scalars, lambda inner: st.lists(inner, max_size=3), max_leaves=6)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return shutil.copytree(SAMPLES, tmp_path_factory.mktemp("any") / "samples")


def read_or_refuse(name, content, folder):
    (folder / "file").write_bytes(content)
    try:
        result = READERS[name][0](folder / "file")
        if isinstance(result, Schedule | StagedSchedule):
            verify(result)
    except JaxrouteError as error:
        assert str(error).isprintable() and len(str(error)) < 600


def edited(content, edits):
    """Replace some of the words and marks of a file."""
    pieces = re.findall(rb"\w+|\W", content)
    for position, replacement in edits:
        pieces[position % len(pieces)] = replacement
    return b"".join(pieces)


@pytest.mark.parametrize("name", READERS)
@seeded
@given(start=st.sampled_from([b"", b"\xff\xfe", b"PK\x03\x04", b"{", b"["]), rest=st.binary(max_size=60))
def test_arbitrary_bytes(name, folder, start, rest):
    read_or_refuse(name, start + rest, folder)


@pytest.mark.parametrize("name", READERS)
@seeded
@given(edits=edits)
def test_altered_sample(name, folder, edits):
    read_or_refuse(name, edited((SAMPLES / name).read_bytes(), edits), folder)


@seeded
@given(member=st.integers(0, 13), position=st.integers(0, 400), replacement=st.binary(min_size=1, max_size=3))
def test_altered_array_with_a_right_checksum(folder, member, position, replacement):
    packed = io.BytesIO()
    with zipfile.ZipFile(SAMPLES / "schedule.npz") as stored, zipfile.ZipFile(packed, "w") as archive:
        for index, name in enumerate(stored.namelist()):
            content = bytearray(stored.read(name))
            if index == member:
                start = position % len(content)
                content[start : start + len(replacement)] = replacement
            archive.writestr(name, content)
    read_or_refuse("schedule.npz", packed.getvalue(), folder)


@seeded
@given(data=st.data())
def test_any_value_anywhere_in_a_schedule(folder, data):
    document = container = json.loads((SAMPLES / "schedule.json").read_text()) | {"circuit": {}, "runnable": True}
    while True:
        key = data.draw(st.sampled_from(list(container) if isinstance(container, dict) else range(len(container))))
        if not container[key] or not isinstance(container[key], dict | list) or data.draw(st.booleans()):
            break
        container = container[key]
    container[key] = data.draw(st.none() | values)
    read_or_refuse("schedule.json", json.dumps(document).encode(), folder)


@seeded
@given(
    key=st.sampled_from([*OPTION_NAMES, "weights.kind", "weights.base", "weights.costs", "grid"]),
    prefix=st.sampled_from(["", "grid."]),
    value=values,
)
def test_any_value_for_any_option(folder, key, prefix, value):
    read_or_refuse("grid.toml", toml_text({prefix + key: value}), folder)
