"""Draw a figure once, one column wide, for a laptop, a phone and a paper, and keep its numbers."""

import io
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import Normal
from matplotlib.text import Text

from testbed.records.tables import csv_bytes
from testbed.reporting.lettering import FAMILY, Names, ems, is_foreign

COLUMN_INCHES = 3.4
"""A column of a two-column paper. A phone's screen shows it at about the same size."""
POINTS = 9
_DOTS_ACROSS = 816
_HANDLE_EMS = 3.8
"""What an entry of a legend takes besides its label."""
_MOST_ENTRIES = 36

COLOURS = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
    "#555555",
    "#8c6d31",
    "#7b3294",
    "#a6a600",
)
"""Okabe and Ito's first, which readers with any colour vision can tell apart."""
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)))

_STYLE: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.linewidth": 0.6,
    "axes.labelsize": POINTS,
    "axes.titlesize": POINTS,
    "axes.titlepad": 4,
    "grid.color": "#e3e7ec",
    "grid.linewidth": 0.6,
    "font.family": FAMILY,
    "font.size": POINTS,
    "hatch.linewidth": 0.5,
    "legend.frameon": False,
    "legend.fontsize": POINTS,
    "legend.borderpad": 0,
    "legend.columnspacing": 1.0,
    "legend.handlelength": 2.3,
    "legend.handletextpad": 0.5,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "mathtext.fontset": "stix",
    "xtick.labelsize": POINTS,
    "ytick.labelsize": POINTS,
    "pdf.fonttype": 42,  # publishers refuse Type 3
    "pdf.use14corefonts": False,
    "savefig.bbox": "standard",
    "text.usetex": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def marker(number: int) -> str:
    return "os^DvP*X<>h"[number % 11]


def look(number: int) -> dict[str, Any]:
    """A line's colour, dashes and marker, so that it can be told from the others in grey too."""
    dashes = _DASHES[number % len(_DASHES)]
    return {"color": colour(number), "linestyle": dashes, "marker": marker(number)}


def curve_look(number: int) -> dict[str, Any]:
    """The same for a line of many points, of which a few get a marker."""
    return look(number) | {"markevery": (0.04 + 0.05 * (number % 5), 0.25)}


class Sheet(Figure):
    """A figure that also keeps the numbers that are drawn on it, and the names."""

    def __init__(self, height: float = 2.4, width: float = COLUMN_INCHES) -> None:
        super().__init__(figsize=(width, height), layout="constrained")
        self.names = Names()
        self._numbers: list[dict[str, Any]] = []

    def named(self, name: str, width: float = 23, most_lines: int = 4) -> str:
        """A user's text, fit to be drawn. `width` is in ems, and by default suits a legend."""
        return self.names.shown(name, width, most_lines)

    def record(self, **columns: Any) -> None:
        """Add rows to the figure's CSV file. A column is a sequence, or one value for all rows."""
        self._numbers.append(columns)

    def numbers(self) -> bytes:
        header = list(dict.fromkeys(name for columns in self._numbers for name in columns))
        rows = (row for columns in self._numbers for row in _rows(columns, header))
        return csv_bytes(header, rows)

    def stack(self, count: int, **options: Any) -> list[Axes]:
        """Panels, one above the other."""
        return list(self.subplots(count, squeeze=False, **options).flat)

    def add_legend(self) -> None:
        """One for all panels, below them. The sheet grows to hold it."""
        entries: dict[str, Artist] = {}
        for axes in self.axes:
            handles, labels = axes.get_legend_handles_labels()
            entries |= dict(zip(labels, handles, strict=True))
        if not (labels := list(entries)[:_MOST_ENTRIES]):
            return
        room = (self.get_figwidth() - 0.1) * 72 / POINTS
        columns = max(int(room / (max(map(ems, labels)) + _HANDLE_EMS)), 1)
        is_cut = len(entries) > len(labels)
        legend = self.legend(
            [entries[label] for label in labels],
            labels,
            loc="outside lower center",
            ncols=math.ceil(len(labels) / math.ceil(len(labels) / columns)),
            labelspacing=0.6 if "\n" in "".join(labels) else 0.25,
            title=f"The first {len(labels)} of {len(entries):,}" if is_cut else None,
        )
        for text in legend.get_texts():
            text.set_linespacing(1.0)
        self.use_fonts()
        self.set_figheight(self.get_figheight() + legend.get_window_extent().height / self.dpi)

    def use_fonts(self) -> None:
        """Other fonts' letters are drawn as outlines, since not every font can be embedded."""
        for text in self.findobj(Text) if self.names.families else ():
            text.set_fontfamily([FAMILY, *self.names.families])
            if any(map(is_foreign, text.get_text())):
                text.set_path_effects([Normal()])


def _rows(columns: dict[str, Any], header: Sequence[str]) -> Iterator[tuple[object, ...]]:
    cells = [columns.get(name, "") for name in header]
    cells = [own.tolist() if isinstance(own, np.ndarray) else own for own in cells]
    listed = [isinstance(own, list | tuple | range) for own in cells]
    count = len(cells[listed.index(True)]) if any(listed) else 1
    full = (own if is_list else [own] * count for own, is_list in zip(cells, listed, strict=True))
    return zip(*full, strict=True)


class Plot(NamedTuple):
    """A figure that is yet to be drawn: its files' name, the drawing function and its size.

    The size is in inches, without the legend.
    """

    name: str
    draw: Callable[[Sheet], object]
    height: float = 2.3
    width: float = COLUMN_INCHES


class Drawn(NamedTuple):
    """A figure's files by their suffix, and the key to any names that it could not show."""

    files: dict[str, bytes]
    key: str


def render(plot: Plot, suffixes: Sequence[str] = ("png", "pdf", "csv")) -> Drawn:
    with matplotlib.rc_context(_STYLE):
        plot.draw(sheet := Sheet(plot.height, plot.width))
        sheet.use_fonts()
        if engine := sheet.get_layout_engine():  # once, where savefig would do it for each file
            engine.execute(sheet)
            sheet.set_layout_engine(None)
        return Drawn({suffix: _file(sheet, suffix) for suffix in suffixes}, sheet.names.key())


def _file(sheet: Sheet, suffix: str) -> bytes:
    if suffix == "csv":
        return sheet.numbers()
    data, dpi = io.BytesIO(), max(_DOTS_ACROSS / sheet.get_figwidth(), 130)
    options: dict[str, Any] = {"pil_kwargs": {"compress_level": 3}}  # half the time of the usual
    if suffix == "pdf":
        options = {"metadata": {"CreationDate": None}}  # so that a redrawn file is the same
    sheet.savefig(data, format=suffix, dpi=dpi, **options)
    return data.getvalue()
