"""Tables that lie on their side, linear powers, and analysers' exports."""

from pathlib import Path

import numpy as np
import pytest

import testbed
from testbed.scenario.model import Channels
from testbed.scenario.traces.reading import read_trace
from tests.support import ROOT

FREE = np.array([list(map(int, row)) for row in ["0110", "1100", "1010", "1111", "0110", "1101"]])
DB = np.where(FREE, -100.5, -55.5) - np.arange(6)[:, None] % 2
HZ = [868100000, 868300000, 868500000, 868700000]
NAMED = ["ch11", "ch12", "ch13", "ch14"]
CLOCK = [f"10:00:0{i}" for i in range(6)]


def fixture(name):
    return (ROOT / f"tests/fixtures/traces/{name}.csv").read_text()


def read(text, threshold_db=-80, **keys):
    Path("trace.csv").write_text(text)
    notes = []
    free = read_trace(Path("trace.csv"), Channels(threshold_db=threshold_db, **keys), notes)
    return free.astype(int).tolist(), " ".join(notes)


def table(header, labels, values):
    rows = [[label, *row] for label, row in zip(labels, values.tolist(), strict=True)]
    return "".join(",".join(map(str, row)) + "\n" for row in [header, *rows] if row)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("row-for-each-channel", "each column was read as a slot"),
        ("row-for-each-frequency", "each column was read as a slot"),
        ("linear-table", "10 log10"),
        ("linear-fftw", "10 log10"),
        ("rf-explorer", "'Milliseconds'"),
    ],
)
def test_each_export_gives_the_occupancy_that_it_was_made_from(name, said):
    free, notes = read(fixture(name), count=4)
    assert (free, said in notes) == (FREE.tolist(), True)


def test_whole_milliseconds_are_no_channel():
    assert read(fixture("rf-explorer").replace("\t.", "\t"))[0] == FREE.tolist()


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ([], NAMED),
        ([], [f"{hz / 1e6} MHz" for hz in HZ]),
        (["", *range(6)], NAMED),
        (["", *CLOCK], HZ),
        (CLOCK, ["a", "b", "c", "d"]),
        (["channel", *range(6)], range(4)),
        (["Channel", *range(1, 7)], range(11, 15)),
        (["Frequency (MHz)", *range(10, 70, 10)], [hz / 1e6 for hz in HZ]),
        (["freq_hz", *range(1741082400, 1741082406)], HZ),
        (["name", *(f"Sweep {i}" for i in range(6))], ["a", "b", "c", "d"]),
    ],
)
def test_a_row_for_each_channel_is_known_by_its_labels(header, labels):
    assert read(table(header, labels, DB.T))[0] == FREE.tolist()
    assert read(table(header, labels, 10 ** (DB.T / 10)))[0] == FREE.tolist()
    assert read(table(header, labels, 1 - FREE.T), None)[0] == FREE.tolist()


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        (["Channel", 11, 12, 13, 14], range(6)),
        (["Channel", *NAMED], range(6)),
        (["time", "t1", "t2", "t3", "t4"], range(6)),
        (["Frequency", *HZ], CLOCK),
        (["Frequency", *HZ], range(1741082400, 1741082406)),
    ],
)
def test_a_corner_that_names_the_header_turns_nothing(header, labels):
    assert read(table(header, labels, DB))[0] == FREE.tolist()


@pytest.mark.parametrize("name", ["row-for-each-channel", "row-for-each-frequency"])
def test_the_labels_are_found_last_under_a_row_of_units_or_beside_an_empty_one(name):
    head, *rows = (line.split(",") for line in fixture(name).splitlines())
    for lines in (
        [row[1:] + row[:1] for row in (head, *rows)],
        [head, ["Hz", *["dBm"] * 6], *rows],
        [[head[0], "", *head[2:]], *rows],
    ):
        assert read("".join(",".join(line) + "\n" for line in lines))[0] == FREE.tolist()


def test_bare_numbers_that_may_be_frequencies_get_a_note():
    assert "give it the header 'frequency'" in read(table(["", *range(6)], HZ, DB.T))[1]


def test_a_count_of_channels_overrules_the_labels_so_that_stored_results_open():
    free, notes = read(fixture("row-for-each-channel"), count=6)
    assert (free, "remove channels.count" in notes) == (FREE.T.tolist(), True)


def test_a_row_for_each_of_too_many_bins_is_refused():
    text = table(["Frequency", *CLOCK], range(868000, 869000), np.tile(DB.T, (250, 1)))
    with pytest.raises(testbed.InputError, match="Keep only the rows of your channels"):
        read(text)


def test_a_linear_threshold_and_positive_decibels_are_taken_as_they_are():
    free, notes = read(fixture("linear-table"), 1e-8)
    assert (free, "linear too" in notes) == (FREE.tolist(), True)
    free, notes = read(table(["time", *NAMED], CLOCK, DB + 107), 27)  # dBµV
    assert (free, "linear" in notes) == (FREE.tolist(), False)
    assert "If the levels are linear" in read(table(["time", *NAMED], CLOCK, DB + 107))[1]


def test_a_column_about_the_channels_is_no_slot():
    values = np.column_stack([np.full(4, 125), DB.T])
    free, notes = read(table(["channel", "bw_khz", *range(6)], NAMED, values))
    assert free == FREE.tolist() and "Not read as slots of the trace: 'bw_khz'" in notes


@pytest.mark.parametrize(
    ("labels", "values", "said"),
    [("ABCD", DB.T, "the header 'channel'"), (HZ, DB.T[:, :1], "the header 'frequency'")],
)
def test_rows_that_may_be_channels_get_a_note(labels, values, said):
    assert said in read(table([], labels, values))[1]
