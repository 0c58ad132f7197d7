import gzip
import io
import re
from pathlib import Path

import numpy as np
import pytest

import testbed
from testbed.scenario.files.loading import load
from testbed.scenario.model import Channels
from testbed.scenario.traces import reading
from tests.support import ROOT, airbandit, scenario, write_scenario

FREE = [[1, 0, 1], [0, 0, 1], [1, 1, 0]]
CLEAN = "0,1,0\n1,1,0\n0,0,1\n"

# Two hops a sweep and two bins a channel; rtl_power prints each hop's last value twice.
SWEEPS = """\
2026-01-05, 10:00:00, 868000000, 868150000, 50000.00, 12, -40.5, -41.0, -20.2, -20.2
2026-01-05, 10:00:00, 868150000, 868300000, 50000.00, 12, -40.0, -39.5, nan, nan
2026-01-05, 10:00:00, 868000000, 868150000, 50000.00, 12, -15.0, -41.0, -20.0, -20.0
2026-01-05, 10:00:00, 868150000, 868300000, 50000.00, 12, -21.0, -39.5, -38.0, -38.0
2026-01-05, 10:00:01, 868000000, 868150000, 50000.00, 12, -40.0, -41.0, -40.0, -40.0
2026-01-05, 10:00:01, 868150000, 868300000, 50000.00, 12, -40.0, -12.5, -38.0, -38.0
"""
POWER = {"threshold_db": -30, "count": 3}
PLACED = {"threshold_db": -30, "centres_hz": [868.05e6, 868.15e6, 868.25e6], "width_hz": 1e5}


def replayed(tmp_path, data, **keys):
    """The scenario and its trace lie outside the working folder."""
    folder = tmp_path / "mesures d'été"
    folder.mkdir()
    (folder / "tracé 1.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    path = write_scenario(folder, scenario(channels={"trace": "tracé 1.csv", **keys}))
    return load(path).occupancy(0).take(3).astype(int).tolist()


@pytest.mark.parametrize(
    "data",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        ("Relevé, salle 2\n\nà;b;c\n" + CLEAN.replace(",", ";")).encode("cp1252"),
        "0,0;1,0;0,0\n;;\n1,0;1,0;0,0\n\n0,0;0,0;1,0\n",
        "slot,0,1,2\n0,0,1,0\n1,1,1,0\n2,0,0,1\n",
        "a,b,c,time\n-,-,-,s\n0,1,0,0.5\n1,1,0,1.0\n0,0,1,1.5\n",
        "868.1e6,868.2e6,868.3e6\n" + CLEAN,
        "0 1 0\n1 1 0\n0 0 1",
        '"FALSE","TRUE","FALSE"\nTRUE,TRUE,FALSE,\nfalse,false,true\n',
    ],
)
def test_a_table_of_bits_reads_however_it_was_saved(tmp_path, data):
    assert replayed(tmp_path, data) == FREE


def test_ones_can_mean_free(tmp_path):
    assert replayed(tmp_path, CLEAN, trace_ones="free") == (1 - np.array(FREE)).tolist()


@pytest.mark.parametrize(
    "data",
    [
        SWEEPS,
        "Roof antenna\n" + SWEEPS.replace(", ", ";").replace(".", ","),
        SWEEPS + SWEEPS.splitlines()[0],
    ],
)
def test_rtl_power_is_cut_into_channels_and_thresholded(tmp_path, data):
    assert replayed(tmp_path, data, **POWER) == FREE


@pytest.mark.parametrize(
    ("data", "keys", "words"),
    [
        ("0,1,0\n0,2,0\n", {}, "line 2: '2'"),
        ("0,x,0\n0,1,0\n", {}, "line 1: 'x'"),
        ("0,1,0\n0,1\n1,1,1\n", {}, "line 2 has 2 channels"),
        ("0,1,0\n0,,1\n", {}, "line 2"),
        ("0,1,0\n#REF!,0,1\n", {}, "line 2: '#REF!'"),
        ("a,b,c\n0,1,\n1,1,\n", {}, "line 2: ''"),
        ("a,b\n", {}, "no row"),
        (b"PK\x03\x04\x00\x00" + bytes(range(1, 200)), {}, "not a text file"),
        (SWEEPS, {}, "threshold_db"),
        (CLEAN, POWER, "only 0 and 1.*Remove channels.threshold_db"),
        ("-62,-104\n-105,-63\n", {}, "line 1: '-62'.*threshold_db"),
        ("868000000,-62\n868000000,-63\n", POWER, "column 1 is never below 0"),
        (SWEEPS, {"threshold_db": -30}, "sweeps 868-868.3 MHz.*centres_hz.*count"),
        (SWEEPS, PLACED | {"centres_hz": [868.1]}, "not within what was swept .868-868.3 MHz"),
        (SWEEPS, PLACED | {"centres_hz": [868.1e6], "width_hz": 1e3}, "holds no bin"),
        ("-62,-104\n-105,-63\n", PLACED, "Remove channels.centres_hz"),
        (SWEEPS[:150], POWER, "no whole sweep"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-8] + bytes(8), {}, "gzip data is damaged"),
        (SWEEPS, POWER | {"count": 40}, "Lower channels.count"),
    ],
)
def test_an_unclear_trace_is_refused_with_its_cause(tmp_path, data, keys, words):
    with pytest.raises(testbed.InputError, match=f"tracé 1.csv.*{words}"):
        replayed(tmp_path, data, **keys)


def read(data, **keys):
    """Each row as a word with 1 for free, and the notes."""
    Path("trace").write_bytes(data if isinstance(data, bytes) else data.encode())
    notes = []
    free = reading.read_trace(Path("trace"), Channels(**keys), notes)
    return ["".join(map(str, row)) for row in free.astype(int)], " ".join(notes)


SIX = ["0110", "1100", "1010", "1111", "0110", "1101"]
WIDE = ["011011", "110001", "101011", "111110", "011011", "110101"]
FOUR = {"threshold_db": -30, "count": 4}
TWO_RANGES = {
    "threshold_db": -30,
    "centres_hz": [f"{mhz + 2.5} MHz" for mhz in (430, 435, 440, 445, 860, 865, 870, 875)],
    "width_hz": "5 MHz",
}


def without(rows, row):
    return rows[:row] + rows[row + 1 :]


@pytest.mark.parametrize(
    ("name", "keys", "rows", "note"),
    [
        ("starts-mid-sweep.csv", FOUR, SIX[1:], "1 incomplete sweep.*line 1 lacks 863-865 MHz"),
        ("cut-last-line.csv", FOUR, SIX[:5], "line 12 cannot be read"),
        ("cut-last-number.csv", FOUR, SIX[:5], "line 24 is cut short"),
        ("hackrf-hop-dropped.csv", FOUR, without(SIX, 1), "lines 5-7 lacks 2405-2410 MHz"),
        ("whole-hop-nan.csv", FOUR, without(SIX, 3), "lines 7-8 lacks 863-865 MHz"),
        ("nan-ind.csv", FOUR, SIX, "^Availability"),
        ("hackrf-two-ranges.csv", TWO_RANGES, [r * 2 for r in SIX], "4 .860-865 MHz. 0.667"),
        ("gz.csv.gz", FOUR, SIX, "^Availability"),
        ("fftw.csv", FOUR, SIX, "^Availability"),
        ("dbm-matrix.csv", {"threshold_db": -90}, SIX, "Not read.*'time'.*1 .'868.3'. 0.833"),
        ("date-time-bits.csv", {}, WIDE, "'date', 'time'"),
        ("header-11-to-14.csv", {}, SIX, "channel 3 .'14'. 0.333"),
        ("pandas-0-1.csv", {}, ["10", *(r[:2] for r in SIX)], "read as the first slot"),
        ("threshold-outside.csv", FOUR | {"threshold_db": -90}, ["0000"] * 6, "-41.8 to -12.5 dB"),
    ],
)
def test_each_kind_of_file_reads_to_its_values_with_a_true_note(name, keys, rows, note):
    experiment = load(
        scenario(channels={"trace": str(ROOT / "tests/fixtures/traces" / name), **keys})
    )
    free = np.frombuffer(experiment.replay, np.uint8).reshape(-1, experiment.channels)
    assert ["".join(map(str, row)) for row in free] == rows
    assert re.search(note, " ".join(experiment.notes))


def test_channels_as_rows_are_refused():
    with pytest.raises(testbed.InputError, match=r"300 channels.*transpose"):
        read((ROOT / "tests/fixtures/traces/transposed.csv").read_bytes())


ROWS = SIX[:4]


def levels(row, channels, bins):
    return [(-41.25 if row[k] == "1" else -12.75) - i / 10 for k in channels for i in range(bins)]


def rtl_power(row, second, hops=((0, 1), (2, 3))):
    for hop in hops:
        low, values = 863_000_000 + 1_000_000 * hop[0], levels(row, hop, 1)
        head = f"2025-03-04, 10:00:{second:02}, {low}, {low + 1_000_000 * len(hop)}, 1000000.00, 9"
        yield ", ".join([head, *(f"{x:.2f}" for x in (*values, values[-1]))]) + "\n"


def one_hop(row, second):
    return rtl_power(row, second, [(0, 1, 2, 3)])


def hackrf(row, second, order=(0, 2, 1, 3), mhz=(2400, 2405, 2410, 2415)):
    for i, k in enumerate(order):
        head = f"2025-03-04, 10:00:{second:02}.00{i // 2}731, {mhz[k]}000000, {mhz[k] + 5}000000"
        yield f"{head}, 2500000.00, 8, " + ", ".join(f"{x:.2f}" for x in levels(row, [k], 2)) + "\n"


def ranges_downwards(row, second):
    return hackrf(row, second, (2, 3, 0, 1), (430, 435, 860, 865))


def fftw(row, second):
    for hop in ((0, 1), (2, 3)):
        yield "# rtl-power-fftw output\n"
        yield f"# Acquisition start: 2025-03-04 10:00:{second:02} UTC\n"
        for i, level in enumerate(levels(row, hop, 2)):
            yield f"{867e6 + 250e3 * (2 * hop[0] + i):.7g} {level:.6g}\n"
        yield "\n"
    yield "\n"


APART = {"threshold_db": -30, "centres_hz": (432.5e6, 437.5e6, 862.5e6, 867.5e6), "width_hz": 5e6}
SCANNERS = pytest.mark.parametrize(
    ("scanner", "keys"),
    [(rtl_power, FOUR), (one_hop, FOUR), (hackrf, FOUR), (ranges_downwards, APART), (fftw, FOUR)],
)


def scanned(scanner):
    """Each line, with the sweep that it belongs to."""
    return [(i, line) for i, row in enumerate(ROWS) for line in scanner(row, i)]


@SCANNERS
def test_a_file_cut_at_any_byte_loses_the_cut_sweep_alone(scanner, keys):
    sweeps = ["".join(scanner(row, i)) for i, row in enumerate(ROWS)]
    for whole, stride in ((1, 7), (2, 1)):
        last = sweeps[whole].rstrip()
        for size in range(len(last), -1, -stride):
            rows, notes = read("".join(sweeps[:whole]) + last[:size], **keys)
            if size == len(last):
                assert (rows, "Left out" in notes) == (ROWS[: whole + 1], False)
            else:
                begun = re.search(r"^\d", last[:size], re.MULTILINE) is not None
                assert rows == ROWS[:whole], last[:size]
                assert "Left out" in notes or not begun or size < 11, last[:size]


@SCANNERS
def test_a_file_that_lacks_its_start_loses_the_first_sweep_alone(scanner, keys):
    first, *rest = ["".join(scanner(row, i)) for i, row in enumerate(ROWS)]
    for size in range(first.index("\n8") + 2 if scanner is fftw else 30, len(first.rstrip()), 3):
        assert read(first[size:] + "".join(rest), **keys)[0] == ROWS[1:], first[size:]


SPOILS = {
    "removed": lambda line: "",
    "garbled": lambda line: '"\xff 7 ?\n',
    "zeroed": lambda line: "\0" * len(line) + "\n",
    "halved": lambda line: line[: len(line) // 2] + "\n",
    "last number cut": lambda line: line[: line.rindex("-") + 2] + "\n",
    "a letter in a level": lambda line: line[:-2] + "x\n",
    "a level more": lambda line: line[:-1] + ", -12.00\n",
    "another frequency": lambda line: re.sub(r"\b[248]([\d.]+(000,|e))", r"9\1", line),
}


@SCANNERS
@pytest.mark.parametrize("spoil", SPOILS)
def test_any_line_spoiled_loses_its_sweep_alone(scanner, keys, spoil):
    sweeps, lines = zip(*scanned(scanner), strict=True)
    for i, line in enumerate(lines):
        if not line[0].isdigit():
            continue
        rows, notes = read("".join([*lines[:i], SPOILS[spoil](line), *lines[i + 1 :]]), **keys)
        assert rows == without(ROWS, sweeps[i]), i
        if scanner is not one_hop:  # where a line that is gone leaves no sign
            first, last = re.search(r"1 incomplete sweep.*?lines? (\d+)-?(\d*)", notes).groups()
            assert sweeps[int(first) - 1] == sweeps[int(last or first) - 1] == sweeps[i]


def test_lines_that_hold_no_level_cost_no_sweep():
    lines = [line for _, line in scanned(fftw)]
    for i in (i for i, line in enumerate(lines) if not line[0].isdigit()):
        for other in ("", "Error: dropped samples.\n"):
            assert read("".join([*lines[:i], other, *lines[i + 1 :]]), **FOUR)[0] == ROWS


def test_the_ends_of_two_sweeps_do_not_pass_for_one():
    lines = [line for _, line in scanned(rtl_power)]
    rows, notes = read("".join(lines[:3] + lines[5:]), **FOUR)
    assert rows == [ROWS[0], ROWS[3]]
    assert "lines 3-4 seems to join parts of two sweeps" in notes


def test_a_clock_that_ticks_within_a_sweep_costs_nothing():
    lines = [re.sub(r"\.00\d731", "", line) for _, line in scanned(hackrf)]
    lines[7] = lines[7].replace(":01,", ":02,")
    lines[8:] = [line.replace(":03,", ":04,").replace(":02,", ":03,") for line in lines[8:]]
    assert read("".join(lines), **FOUR)[0] == ROWS


def test_a_channel_with_no_measured_bin_loses_its_sweep():
    lines = [line for _, line in scanned(rtl_power)]
    lines[2] = lines[2].replace("-41.25", "nan", 1)
    rows, notes = read("".join(lines), **FOUR)
    assert rows == without(ROWS, 1)
    assert "lines 3-4 has no level for channel 0" in notes


def test_placed_channels_keep_their_order_and_may_overlap():
    text = "".join(line for _, line in scanned(rtl_power))
    rows, notes = read(text, threshold_db=-30, centres_hz=(866e6, 864e6, 865e6), width_hz=2e6)
    assert rows == ["001", "010", "000", "111"]  # free where both halves are
    assert "channel 0 (865-867 MHz) 0.250, channel 1 (863-865 MHz) 0.500" in notes


def test_a_gzip_file_that_is_cut_keeps_the_sweeps_before_the_cut():
    text = "".join(line for _, line in scanned(rtl_power)).encode()
    rows, notes = read(gzip.compress(text, compresslevel=0)[:-20], **FOUR)
    assert rows == ROWS[:3]
    assert "gzip file is cut short" in notes


def test_a_gzip_file_may_not_unpack_past_the_limit(monkeypatch):
    monkeypatch.setattr(reading, "LIMIT_MB", 1)
    with pytest.raises(testbed.InputError, match="unpacks to over the limit of 1 MB"):
        read(gzip.compress(b"0,1\n" * 200_000) * 2)


def saved_by_numpy(table, **options):
    np.savetxt(text := io.StringIO(), table, **options)
    return text.getvalue()


@pytest.mark.parametrize(
    ("busy", "free", "keys"), [(1, 0, {}), (-62.5, -104, {"threshold_db": -90})]
)
@pytest.mark.parametrize(
    ("header", "layout", "skipped"),
    [
        ("time_s,a,b,c,d", "0.5,{}", "'time_s'"),
        ("Time (ms),a,b,c,d", "7,{}", "'Time (ms)'"),
        ("datetime,a,b,c,d", "2025-03-04 10:00:0{i},{}", "'datetime'"),
        ("Unnamed: 0,0,1,2,3", "{i},{}", "'Unnamed: 0'"),
        ("site,a,b,c,d,notes", "roof,{},", "'site', 'notes'"),
        ("when,15,20,25,26", "10:00:0{i},{}", "'when'"),
        ("a,b,c,d,weather", "{},dry; windy", "'weather'"),
        ("# slot,a,b,c,d", "{i},{}", "'slot'"),
        ("", "2025-03-04,10:00:0{i},{}", "column 1, column 2"),
        ("", "174108240{i},{}", "column 1"),
        ("a,,c,d", "{}", None),
        ("Survey, roof, north, mast, Paris", "{}", None),
        ("1,6,11,14", "{}", None),
        ("868.1,868.3,868.5,868.7", "{}", None),
        ("# time,of,day,unknown\n# 0,0,0,0", "{}", None),
    ],
)
def test_headers_and_columns_that_are_no_channel(header, layout, skipped, busy, free, keys):
    table = [",".join(str(free if bit == "1" else busy) for bit in row) for row in SIX]
    lines = [header, *(layout.format(row, i=i) for i, row in enumerate(table))]
    rows, notes = read("\n".join(lines) + "\n", **keys)
    assert rows == SIX
    assert f"the trace: {skipped}." in notes if skipped else notes.startswith("Availability")


def test_a_comment_is_a_header_only_where_the_data_bears_it_out():
    table = np.column_stack([[5.0, 5.0, 5.5], 1 - np.array(FREE)])
    rows = ["101", "001", "110"]
    for header in ("time a b c", "time,a,b,c"):
        assert read(saved_by_numpy(table, header=header))[0] == rows
    assert read(saved_by_numpy(table[:, 1:], header="time of day"))[0] == rows


def test_a_short_first_row_of_levels_does_not_set_the_width():
    assert read("-62\n-62,-104\n-105,-63\n", threshold_db=-90)[0] == ["01", "10"]


@pytest.mark.parametrize("last", ["-104,nan\n", "-104,x\n", "-104\n", "-104,", "-104,-10"])
def test_a_damaged_row_of_levels_is_left_out(last):
    rows, notes = read("-62,-104\n-105,-63\n" + last, threshold_db=-90)
    assert rows == ["01", "10"]
    assert "Left out 1 row of the trace: line 3" in notes


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"trace": "t", "threshold_db": 0, "centres_hz": [1e6]}, "width_hz: is missing"),
        ({"trace": "t", "threshold_db": 0, "width_hz": 1e3}, "width_hz: needs channels.centres_hz"),
        ({"trace": "t", "centres_hz": [1e6], "width_hz": 1e3}, "Add channels.threshold_db"),
        ({"trace": "t", **PLACED, "centres_hz": [1e6, 1e6]}, "twice"),
        ({"trace": "t", **PLACED, "count": 2}, "count: is 2, but 3"),
        ({"availability": [0.5, 1], "centres_hz": [1e6]}, "centres_hz: needs channels.trace"),
    ],
)
def test_keys_that_place_channels_are_never_ignored(tmp_path, keys, words):
    (tmp_path / "t").write_text(SWEEPS)
    with pytest.raises(testbed.InputError, match=words):
        load(scenario(channels=keys))


def test_the_terminal_and_the_report_show_the_channels_as_read(tmp_path):
    (tmp_path / "t.gz").write_bytes(gzip.compress(SWEEPS.encode()))
    path = write_scenario(tmp_path, scenario(slots=3, channels={"trace": "t.gz", **PLACED}))
    done = airbandit("run", path, "--out", "out")
    shown = "channel 1 (868.1-868.2 MHz) 0.333"
    assert shown in " ".join((done.stdout + done.stderr).split())
    assert shown in (tmp_path / "out/report.html").read_text()
    assert load(tmp_path / "out").replay == load(path).replay


def table_of_levels(header, layout):
    """Of SIX. `i` counts the rows, and `half` every other one."""
    table = [",".join("-104" if bit == "1" else "-62.5" for bit in row) for row in SIX]
    rows = (layout.format(row, i=i, half=i // 2) for i, row in enumerate(table))
    return "\n".join([header, *rows]) + "\n"


@pytest.mark.parametrize(
    ("header", "layout", "skipped"),
    [
        ("time,lat,lon,a,b,c,d", "{i},48.1,-1.6,{}", "'time', 'lat', 'lon'"),
        ("a,b,c,d,temp_c,Altitude (m)", "{},-3.5,40", "'temp_c', 'Altitude (m)'"),
        (",t_rel,a,b,c,d", "{i},0.0{i},{}", "column 1, 't_rel'"),
        ("", "{i},170000000{i},{}", "column 1, column 2"),
        ("", "170000000{half},{}", "column 1"),
        ("freq_hz,a,b,c,d", "868000000,{}", "'freq_hz'"),
    ],
)
def test_numbers_that_are_clearly_no_levels_are_skipped(header, layout, skipped):
    rows, notes = read(table_of_levels(header, layout), threshold_db=-90)
    assert rows == SIX
    assert f"Not read as channels of the trace: {skipped}." in notes


@pytest.mark.parametrize(("header", "which"), [("a,b,c,d,x", "'x'"), ("", "column 5")])
def test_a_column_that_may_be_no_level_is_refused_until_it_is_named(header, which):
    with pytest.raises(testbed.InputError, match=f"{which} is never below 0.*Remove it.*ch4"):
        read(table_of_levels(header, "{},21.5"), threshold_db=-90)
    rows, _ = read(table_of_levels("a,b,c,d,ch4", "{},21.5"), threshold_db=-90)
    assert rows == [row + "0" for row in SIX]


@pytest.mark.parametrize(("level", "apart"), [(-1.6, True), (-140, True), (-60, False)])
def test_a_channel_whose_levels_lie_apart_from_the_others_is_noted(level, apart):
    _, notes = read(table_of_levels("a,b,c,d,x", f"{{}},{level}"), threshold_db=-90)
    assert (f"channel 4 ('x') spans {level:.1f} to {level:.1f} dB" in notes) == apart


@pytest.mark.parametrize(
    ("header", "channels", "value", "keys"),
    [
        ("time,channel,rssi", (0, 1, 2), -70, {"threshold_db": -90}),
        ("time,Frequency (MHz),rssi", (868.1, 868.3), 20, {"threshold_db": 10}),
        ("time,band,rssi", ("low", "high"), -70, {"threshold_db": -90}),
        ("", (11, 12, 13), -70, {"threshold_db": -90}),
        ("time,channel,busy", (0, 1), 1, {}),
    ],
)
def test_a_row_for_each_channel_and_time_is_refused(header, channels, value, keys):
    rows = [f"{i},{channel},{value}" for i in range(4) for channel in channels]
    with pytest.raises(testbed.InputError, match="pivot"):
        read("\n".join([header, *rows]) + "\n", **keys)


def test_rows_that_sum_up_the_table_are_no_slots():
    text = table_of_levels("t,a,b,c,d", "{i},{}") + "mean,-80,-80,-80,-80\nMax:,-9,-9,-9,-9\n"
    rows, notes = read(text, threshold_db=-90)
    assert rows == SIX
    assert "line 8 ('mean'); line 9 ('Max:')" in notes


def test_a_cell_that_is_no_level_is_named():
    _, notes = read("-62,-104\n-105,-63\n-104,999\n", threshold_db=-90)
    assert "line 3 has '999' where a level in dB should be" in notes


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("time (s)  ch 1  ch 2  ch 3  ch 4", "ch 4"),
        ("time (s) ch 1 ch 2 ch 3 ch 4", "ch 4"),
        ("time [s] 11 12 13 14", "14"),
        ("time  low a  low b  high a  high b", "high b"),
    ],
)
def test_names_may_hold_the_spaces_that_part_the_cells(header, name):
    rows, notes = read(table_of_levels(header, "{i},{}").replace(",", "  "), threshold_db=-90)
    assert rows == SIX
    assert f"channel 3 ('{name}')" in notes


def timed(hop_hz, repeats, clock):
    """Eighteen sweeps of four hops. `clock` gives the seconds from the sweep and the hop."""
    for i, row in enumerate(SIX * 3):
        for k in range(4):
            minute, second = divmod(clock(i, k), 60)
            low, values = 860_000_000 + k * hop_hz, levels(row, [k], 1) * (1 + repeats)
            head = f"2025-03-04, 10:{minute:02.0f}:{second:09.6f}, {low}, {low + hop_hz}, {hop_hz}"
            yield ", ".join([head, "9", *map(str, values)]) + "\n"


@pytest.mark.parametrize(
    ("hop_hz", "repeats", "clock"),
    [
        (200_000, False, lambda i, k: i),
        (200_000, True, lambda i, k: i // 3),
        (5_000_000, False, lambda i, k: 0.04 * i + 0.01 * k + 0.001 * (i * k % 3)),
        (5_000_000, False, lambda i, k: int(5.3 * i + 1.3 * k)),
    ],
)
def test_lines_lost_across_two_sweeps_show_in_the_times(hop_hz, repeats, clock):
    lines = list(timed(hop_hz, repeats, clock))
    assert read("".join(lines), **FOUR)[0] == SIX * 3
    for cut in (9, 10, 11):
        rows, notes = read("".join(lines[:cut] + lines[cut + 4 :]), **FOUR)
        assert rows == SIX[:2] + SIX[4:] + SIX * 2
        assert "lines 9-12 seems to join parts of two sweeps" in notes


@pytest.mark.parametrize("hop_hz", [200_000, 5_000_000])
@pytest.mark.parametrize("hops_a_tick", [1.3, 3, 3.5, 9, 25])
@pytest.mark.parametrize("tick_s", [0.013, 1, 60])
def test_a_coarse_clock_costs_no_sweep(hop_hz, hops_a_tick, tick_s):
    lines = timed(hop_hz, False, lambda i, k: (4 * i + k) // hops_a_tick * tick_s)
    assert read("".join(lines), **FOUR)[0] == SIX * 3
