from dataclasses import fields, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from taxi2.base.files import MODELS
from taxi2.errors import InputError
from taxi2.optimise.cuts import Cut
from taxi2.window.dzn import read_dzn, write_dzn
from taxi2.window.program import Program
from tests.solvers.windows import SHAPES, random_program

EXAMPLE = (MODELS / "example.dzn").read_text()
seeded = settings(derandomize=True, deadline=None, database=None)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("dzn") / "window.dzn"


def assert_same(one, other):
    for field in fields(Program):
        a, b = getattr(one, field.name), getattr(other, field.name)
        assert np.array_equal(a, b) if isinstance(a, np.ndarray) else a == b, field.name


@pytest.mark.parametrize("shape", [*SHAPES, {"riders": 14}, {"riders": 28, "vehicles": 15}])
def test_a_window_comes_back_as_written(path, shape):
    program = random_program(1, **shape)
    write_dzn(program, path)
    assert_same(read_dzn(path), program)


@seeded
@given(st.text(st.characters(exclude_categories=["Cc", "Cs"]) | st.sampled_from('"\\()%;\n\t/*')))
def test_an_id_comes_back_as_typed(path, name):
    program = replace(random_program(0, riders=1), rider_ids=(name,))
    write_dzn(program, path)
    assert_same(read_dzn(path), program)


def test_control_characters_become_visible(path):
    write_dzn(replace(random_program(0, riders=1), rider_ids=("\0\r\x1b\x9b\ud800",)), path)
    assert read_dzn(path).rider_ids == ("␀␍␛\ufffd\ufffd",)


def test_the_example_is_counted_from_zero():
    program = read_dzn(MODELS / "example.dzn")
    assert program.cuts == (Cut((0, 1, 2)),)
    assert (program.first[10], program.second[10], program.cost[10]) == (0, 1, 400)
    assert (program.vehicle[9], program.first[9], program.cost[9]) == (1, 4, 330)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_hand_edits_change_nothing(path, encoding):
    text = (
        EXAMPLE.replace("[300, 280,", "[300, /* é; ] */ 280, % c_n = [];\n")
        .replace("[1, 1];", "array1d(1..2, [1, 1,]) ;")
        .replace("{1, 2, 3}", "1..3")
        .replace("[{}];", "[1..0]")
        .replace("time_s = 0;", 'note = "a;b"; fares = [| 1.5, 2 | 3, 4 |]; time_s\t=- 0;')
    )
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    own = {"note": '"a;b"', "fares": "[| 1.5, 2 | 3, 4 |]"}
    assert_same(read_dzn(path), replace(read_dzn(MODELS / "example.dzn"), own=own))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format_version = 1", "format_version = 2", "has format_version 2"),
        ("time_s = 0;", "", "time_s is missing"),
        ("time_s = 0;", "time_s = 0; time_s = 1;", "line 4: time_s is given twice"),
        ("time_s = 0;", "time_s = 0", "line 5: expected ';', found 'pruned'"),
        ("time_s = 0;", "time_s = 0; /*", "never closed"),
        ("pruned = false", "pruned = 0", "pruned must be a truth value"),
        ("[300,", "[300.5,", "expected a whole number"),
        ("[300,", "[true,", "each entry of cost_j must be a whole number"),
        ("[300,", "[3000000000000,", "beyond"),
        ("[300,", "[", "cost_j has 4 entries, but rider_id has 5"),
        ("pair_k = [1,", "pair_k = [0,", "pair_k holds 0"),
        ("pair_k = [1,", "pair_k = [2,", "pair 1 has the same rider twice"),
        ("y_pair = [1,", "y_pair = [4,", "y_pair holds 4"),
        ("alike = [1,", "alike = [-1,", "alike cannot be negative"),
        ("[1, 1];", "array1d(0..1, [1, 1]);", "must count from 1"),
        ("{1, 2, 3}", "1..999999999999", "cut_riders holds 999999999999"),
        ('"Ann"', '"\\(1)"', "backslash"),
    ],
)
def test_a_fault_is_named(path, old, new, cause):
    path.write_text(EXAMPLE.replace(old, new))
    with pytest.raises(InputError, match=cause) as error:
        read_dzn(path)
    assert str(path) in str(error.value)


@pytest.mark.parametrize("name", ["absent.dzn", "."])
def test_what_is_not_a_file_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="Cannot read"):
        read_dzn(tmp_path / name)


PIECES = st.sampled_from([*'[]{}(),;="\\%-.\n09', "..", "/*", "true", "array1d", "9" * 30, "٣"])


@settings(seeded, max_examples=400)
@given(
    st.lists(
        st.tuples(st.integers(0, len(EXAMPLE)), st.integers(0, 6), PIECES | st.text(max_size=2)),
        max_size=3,
    ),
    st.just(b"") | st.binary(max_size=4),
)
def test_any_input_gives_a_usable_window_or_a_clear_error(path, edits, noise):
    text = EXAMPLE
    for at, length, piece in edits:
        text = text[:at] + piece + text[at + length :]
    path.write_bytes(noise + text.encode())
    try:
        program = read_dzn(path)
    except InputError as error:
        assert str(path) in str(error) and "\n" not in str(error)
    else:
        assert program.value(np.array([], dtype=int)) == program.penalty.sum()
        assert len(program.cost) == len(program.alike[program.vehicle])
