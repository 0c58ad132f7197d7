import re
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.cli import fitting
from testbed.cli.display import Bars, print_table, say_parts
from testbed.core.progress import ChannelState
from tests.support import wait_until

NUMBER = r"\d+(?:[.,]\d+)*(?: ± \d+(?:[.,]\d+)*)?"
HEADER = ["Regret, counting ACKs", "ACKs", "Collisions", "Switches", "Success rate", "Fairness"]

numbers = st.builds("{:,.1f} ± {:,.1f}".format, st.floats(0, 1e14), st.floats(0, 1e11))
words = st.sampled_from(
    ["mctopm", ",index=sliding-klucb", ",t0=123456", "/a/long/path/x.py:Mine", " [0.125, 0.25]"]
)
names = st.lists(words, min_size=1, max_size=9).map(lambda parts: "".join(parts).strip())


@pytest.fixture(autouse=True)
def _eighty_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


@given(st.data(), st.integers(0, 5), st.integers(0, 6))
def test_a_table_fits_and_shows_every_number_whole(data, texts, measures):
    row = st.tuples(*[names] * texts, *[numbers] * measures)
    rows = [["Contender"] * texts + HEADER[:measures], *data.draw(st.lists(row, max_size=3))]
    lines = list(fitting.table(rows, texts, 80))
    assert all(len(line) <= 80 and "…" not in line for line in lines)
    wanted = Counter(re.findall(NUMBER, "\n".join(cell for row in rows for cell in row)))
    shown = Counter(re.findall(NUMBER, "\n".join(lines)))
    assert shown.keys() == wanted.keys()
    assert shown >= wanted


def test_columns_that_do_not_fit_follow_below_beside_the_names(capsys):
    big = [f"{n},000,000,000.0 ± 1,000,000.0" for n in (1, 2, 3)]
    print_table([["Contender", *HEADER[1:4]], ["mctopm", *big]])
    assert [re.split(r"  +", line.strip()) for line in capsys.readouterr().out.splitlines()] == [
        ["Contender", "ACKs", "Collisions"],
        ["mctopm", *big[:2]],
        [""],
        ["Contender", "Switches"],
        ["mctopm", big[2]],
    ]


def test_a_word_longer_than_the_line_is_not_broken_within_a_number():
    for length in range(60, 80):
        lines = list(fitting.table([[f"{'x' * length}=1234.5678/{'y' * 20}"]], 1, 80))
        assert max(map(len, lines)) <= 80
        assert any("1234.5678" in line for line in lines)


def test_a_variable_to_copy_is_never_broken():
    setting = f"GRC_BLOCKS_PATH={'/site-packages' * 7}"
    assert setting in "\n".join(fitting.table([["ok", f"for the blocks, set {setting}"]], 2, 80))


def test_a_wide_character_counts_as_two_columns():
    lines = list(fitting.table([["Group", "ACKs"], ["街" * 40, "12,345"]], 1, 80))
    assert max(len(line) + line.count("街") for line in lines) <= 80


def test_a_command_to_copy_and_a_phrase_stay_on_one_line(capsys):
    print_table([["absent", f"{'word ' * 10}so run: sudo apt-get install gnuradio. Then more."]], 2)
    say_parts(["1,000,000 slots"] * 6)
    lines = capsys.readouterr().out.splitlines()
    assert lines[1].strip().startswith("sudo apt-get install gnuradio")
    assert lines[2:] == [" · ".join(["1,000,000 slots"] * count) for count in (4, 2)]


def test_the_live_display_cuts_no_number(capsys):
    live = Bars()
    live.context = "point 1/2 (devices.count=40, radio.snr_db=10)"
    live.start("a town", "slots", 1_000_000)
    live.update(1_000_000, [ChannelState(0.5, tuple(range(40))), ChannelState(0.5, (41, 42))])
    live.stop()
    shown = capsys.readouterr().out
    assert all(text in shown for text in ("1,000,000/1,000,000", "40 in all", "devices 41, 42"))
    assert max(map(len, shown.splitlines())) <= 80


def test_the_clock_goes_on_while_nothing_is_finished(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")  # by which rich takes it for a terminal
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("rich._console", None)
    live = Bars()
    live.start("a town", "repetitions", 2)
    try:
        wait_until(lambda: re.search(r"a town  \d+:(?!00)", capsys.readouterr().out), 30)
    finally:
        live.stop()
