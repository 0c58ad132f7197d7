import csv
import io
import itertools
import re
from functools import partial

import numpy as np
import pytest

from testbed.reporting import lettering
from testbed.reporting.sheet import Plot, look, render
from testbed.reporting.sweep import Point, draw

# matplotlib warns of a letter that it draws as a box, and of a layout that does not fit.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def point(settings, label, *regrets):
    return Point(settings, label, {"regret": np.array(regrets or [1.0, 2.0])})


def drawn(points, key, suffixes=("png",)):
    sheets = []

    def keep(sheet):
        sheets.append(sheet)
        draw(sheet, points, "regret", key)

    return render(Plot("a", keep), suffixes), sheets[0]


def entries(sheet):
    return [text.get_text() for text in sheet.legends[0].get_texts()]


def test_a_pdf_is_one_column_wide_and_embeds_its_font():
    plot = Plot("a", partial(draw, points=[point({"x": 1}, "a")], metric="regret", key="x"))
    pdf = render(plot, ["pdf"]).files["pdf"]
    assert float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf)[1]) == pytest.approx(3.4 * 72)
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf


def test_a_figures_csv_has_its_numbers_and_keeps_names_as_text():
    points = [point({"x": x}, "=cmd()", x, x + 2.0) for x in (-1, 3)]
    text = drawn(points, "x", ["csv"])[0].files["csv"].decode()
    rows = list(csv.DictReader(io.StringIO(text)))
    assert [(r["x"], r["label"], r["mean"]) for r in rows] == [
        ("-1", "'=cmd()", "0"),
        ("3", "'=cmd()", "4"),
    ]
    assert float(rows[0]["high"]) == pytest.approx(12.706, abs=1e-3)  # Student's t, one degree


@pytest.mark.parametrize("length", [60, 600])
def test_long_labels_stay_apart_and_inside_the_figure(length):
    keys = "x", "W" * length, "last"
    grid = itertools.product((1, 2), repeat=3)
    files, sheet = drawn([point(dict(zip(keys, each, strict=True)), "a") for each in grid], "x")
    assert len(set(entries(sheet))) == 4
    legend, axes = sheet.legends[0].get_window_extent(), sheet.axes[0].get_tightbbox()
    assert 0 <= legend.x0 < legend.x1 <= sheet.bbox.x1
    assert 0 <= legend.y0 < legend.y1 <= axes.y0
    assert ("last = 2" in files.key) == (length == 600)


def test_contenders_keep_their_own_lines_when_a_parameter_of_all_is_varied():
    key = "devices.params.window"
    points = [point({key: w}, f"{name},window={w}") for w in (5, 9) for name in "ab"]
    assert entries(drawn(points, key)[1]) == ["a", "b"]


def test_lines_differ_in_more_than_colour():
    shapes = {(look(n)["linestyle"], look(n)["marker"]) for n in range(32)}
    assert len(shapes) == 32


def test_letters_that_no_font_has_are_explained_below_the_figure(monkeypatch):
    monkeypatch.setattr(lettering, "family_with", lambda letter: None)
    files, sheet = drawn([point({"x": 1}, name) for name in ("東京 a", "大阪 a")], "x")
    assert entries(sheet) == ["[1] a", "[2] a"]
    assert files.key.startswith("[1] is 東京. [2] is 大阪.")


def test_letters_come_from_another_font_that_has_them():
    georgian = "თბილისი"  # which matplotlib's DejaVu Sans has, and our own font has not
    assert all(map(lettering.is_foreign, georgian))
    files, sheet = drawn([point({"x": 1}, georgian)], "x", ["png", "pdf"])
    assert entries(sheet) == [georgian]
    assert not files.key
