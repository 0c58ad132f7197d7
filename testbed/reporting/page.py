"""A report's contents as values, and their rendering."""

import base64
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import jinja2
from markupsafe import Markup

from testbed.core.progress import current
from testbed.records import ledger
from testbed.reporting.wording import Mark, TextTable

if TYPE_CHECKING:
    from testbed.reporting.sheet import Plot

SIGNS: dict[Mark, str] = {"yes": "✓", "no": "✗", "open": "?"}


class Section(NamedTuple):
    """One titled part of a report, with its text, figure and table."""

    title: str
    text: str = ""
    figure: "Plot | None" = None
    table: TextTable | None = None
    folded: Sequence[tuple[str, TextTable]] = ()
    """Further tables, each shown when the reader opens its title."""
    settings: Sequence[str] = ()
    code: str = ""
    """Lines for the reader to copy."""
    opening: Sequence[str] = ()
    """Paragraphs that say what the section found."""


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
    opening: Sequence[str] = ()
    """Paragraphs that say the result."""


class _Saved(NamedTuple):
    """A figure as a page shows it: its image, the key to its names, and its files by suffix."""

    image: str
    key: str
    links: dict[str, str]


def _save(plot: "Plot", folder: Path) -> _Saved:
    from testbed.reporting.sheet import render  # a terminal's summary need not wait for matplotlib

    drawn, links = render(plot), {}
    for suffix, data in drawn.files.items():
        if ledger.foreign(folder, [name := f"figures/{plot.name}.{suffix}"]):
            current.get().note(f"{folder / name} is yours, so it was kept and not redrawn.")
        else:
            ledger.write_file(folder, name, data)
            links[suffix] = name
    return _Saved(base64.b64encode(drawn.files["png"]).decode(), drawn.key, links)


def _flowing(text: str) -> Markup:
    """Let a line end after the commas of a contender's label, and never beside a ±."""
    return Markup("<wbr>").join(re.split(r"(?<=,)(?=[a-z])", text.replace(" ± ", "\xa0±\xa0")))


def template(name: str) -> jinja2.Template:
    loader = jinja2.FileSystemLoader(Path(__file__).with_name("templates"))
    environment = jinja2.Environment(loader=loader, autoescape=True)
    environment.filters["flowing"] = _flowing
    return environment.get_template(name)


def write_page(page: Page, folder: Path) -> Path:
    ledger.refuse_foreign(folder, ["report.html"])
    if plots := [section.figure for section in page.sections if section.figure]:
        current.get().doing("Drawing the report.")
    figures = {plot.name: _save(plot, folder) for plot in plots}
    html = template("page.html").render(page=page, figures=figures, signs=SIGNS)
    ledger.write_file(folder, "report.html", html.encode())
    return folder / "report.html"
