"""A report's contents as values, and their rendering."""

import base64
import io
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import matplotlib
from matplotlib.figure import Figure

from testbed.core.progress import current
from testbed.records import ledger
from testbed.reporting.wording import Mark, TextTable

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

SIGNS: dict[Mark, str] = {"yes": "✓", "no": "✗", "open": "?"}

_STYLE: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "grid.color": "#e3e7ec",
    "font.size": 9.5,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "pdf.fonttype": 42,  # publishers refuse Type 3
    "text.usetex": False,
}


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def marker(number: int) -> str:
    return "osD^vP*X<>h"[number % 11]


def literal(text: str, most: int = 60) -> str:
    """Keep matplotlib from reading a name as mathematics, or hiding it for its underscore."""
    text = text if len(text) <= most else f"{text[: most - 1]}…"
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


class Plot(NamedTuple):
    """A figure that is yet to be drawn: its file's name, the drawing function and its height."""

    name: str
    draw: Callable[[Figure], object]
    height: float = 3.6


class Section(NamedTuple):
    """One titled part of a report, with its text, figure and table."""

    title: str
    text: str = ""
    figure: Plot | None = None
    table: TextTable | None = None
    folded: Sequence[tuple[str, TextTable]] = ()
    """Further tables, each shown when the reader opens its title."""
    settings: Sequence[str] = ()
    code: str = ""
    """Lines for the reader to copy."""


class Page(NamedTuple):
    """All that one report shows."""

    title: str
    subtitle: str
    sections: Sequence[Section]
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    appendix: str = ""
    settings: Sequence[str] = ()
    """Those that are not default."""
    has_contents: bool = False


def render(plot: Plot, formats: Sequence[str]) -> list[bytes]:
    files = []
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(9.6, plot.height), layout="constrained")
        plot.draw(figure)
        for suffix in formats:
            data = io.BytesIO()
            figure.savefig(data, format=suffix, dpi=130)
            files.append(data.getvalue())
    return files


def _save(plot: Plot, folder: Path, formats: Sequence[str]) -> bytes:
    """Write the plot under figures/ in each format, and return the first."""
    files = render(plot, formats)
    for suffix, data in zip(formats, files, strict=True):
        if ledger.foreign(folder, [name := f"figures/{plot.name}.{suffix}"]):
            current.get().note(f"{folder / name} is yours, so it was kept and not redrawn.")
        else:
            ledger.write_file(folder, name, data)
    return files[0]


def template(name: str) -> jinja2.Template:
    loader = jinja2.FileSystemLoader(Path(__file__).with_name("templates"))
    return jinja2.Environment(loader=loader, autoescape=True).get_template(name)


def write_page(page: Page, folder: Path, formats: Sequence[str] = ("png",)) -> Path:
    ledger.refuse_foreign(folder, ["report.html"])
    images = {
        plot.name: base64.b64encode(_save(plot, folder, formats)).decode()
        for section in page.sections
        if (plot := section.figure)
    }
    html = template("page.html").render(page=page, images=images, signs=SIGNS)
    ledger.write_file(folder, "report.html", html.encode())
    return folder / "report.html"
