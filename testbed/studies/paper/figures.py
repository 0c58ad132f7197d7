"""Each experimental figure of the paper: its problems and its layout."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from testbed.studies.paper import drawing, verdicts
from testbed.studies.paper.claims import (
    Claim,
)
from testbed.studies.paper.problems import FIELD, NINE, SEVENTEEN, THREE, Problem

_LONG = 123_456
_CHAIRS = tuple(f"musical-chairs,epsilon=0.099,delta={d}" for d in (0.5, 0.1, f"{1 / _LONG:.1e}"))


class PaperFigure(NamedTuple):
    """One figure of the paper: what to simulate, how to draw it, and which claims to test."""

    number: int
    name: str
    title: str
    problems: Sequence[Problem]
    draw: Callable[..., None]
    """Takes a sheet, the `problems`, and their outcomes as `fields`."""
    claims: Callable[..., list[Claim]]
    """Takes each problem's outcomes."""


_LINEAR = partial(drawing.regret, scales=[""])
_LOG = partial(drawing.regret, scales=["xy"])
_SPREAD = partial(drawing.regret, scales=["", "xy"], histograms=True)

FIGURES = (
    PaperFigure(
        1,
        "uniform-m6",
        "Six devices on random problems",
        [Problem(9, 6, 500)],
        _SPREAD,
        verdicts.uniform_six,
    ),
    PaperFigure(
        2,
        "m6",
        "Six devices on nine channels",
        [Problem(NINE, 6, 1000)],
        _SPREAD,
        verdicts.nine_six,
    ),
    PaperFigure(
        4,
        "game-tree",
        "Selfish's absorbing states",
        [],
        lambda sheet, **_: drawing.tree(sheet, verdicts.trees()),
        verdicts.tree,
    ),
    PaperFigure(5, "lower-bounds", "The lower bounds", [], drawing.bounds, verdicts.bounds),
    PaperFigure(
        6,
        "terms",
        "The three terms of Selfish's regret",
        [Problem(NINE, m, 1000, 10_000, ("selfish",)) for m in (6, 9)],
        drawing.terms,
        verdicts.terms,
    ),
    PaperFigure(
        7,
        "mega-chairs",
        "MEGA and Musical Chairs",
        [Problem(NINE, 3, 100, _LONG, (*FIELD[:-1], "mega", *_CHAIRS), "sensing")],
        partial(drawing.regret, scales=["", "y"]),
        verdicts.tuned,
    ),
    PaperFigure(
        8,
        "k3-m2",
        "Two devices on three channels",
        [Problem(THREE, 2, 1000)],
        _SPREAD,
        verdicts.three_two,
    ),
    PaperFigure(
        9,
        "uniform-k3",
        "Random problems with three channels",
        [Problem(3, m, 1000) for m in (2, 3)],
        _LINEAR,
        verdicts.uniform_three,
    ),
    PaperFigure(
        10,
        "k3-m3",
        "Three devices on three channels",
        [Problem(THREE, 3, 1000)],
        _SPREAD,
        verdicts.three_three,
    ),
    PaperFigure(
        11,
        "uniform-m2",
        "Two devices on random problems",
        [Problem(9, 2, 500)],
        _SPREAD,
        verdicts.uniform_two,
    ),
    PaperFigure(
        12,
        "uniform-m9",
        "Nine devices on random problems",
        [Problem(9, 9, 500)],
        _SPREAD,
        verdicts.uniform_nine,
    ),
    PaperFigure(
        13,
        "m2-m9",
        "Two and nine devices on nine channels",
        [Problem(NINE, m, 1000) for m in (2, 9)],
        _LOG,
        verdicts.two_and_nine,
    ),
    PaperFigure(
        14,
        "k17",
        "Seventeen channels",
        [Problem(SEVENTEEN, m, 100) for m in (6, 12, 17)],
        _LOG,
        verdicts.seventeen,
    ),
)
