"""Set users' names in a figure: whole, told apart, and never as empty boxes."""

import contextlib
import itertools
import re
from functools import cache
from pathlib import Path

import matplotlib
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

FAMILY = "STIXGeneral"
"""It matches a paper's Times, is quick to embed, and comes with matplotlib."""
_BUNDLED = Path(matplotlib.get_data_path(), "fonts", "ttf")


@cache
def _own_font() -> FT2Font:
    font = FT2Font(str(_BUNDLED / "STIXGeneral.ttf"))
    font.set_size(100, 72)
    return font


def is_foreign(letter: str) -> bool:
    """Whether our own font lacks it."""
    return letter != "\n" and not _own_font().get_char_index(ord(letter))


@cache
def _system_fonts() -> list[tuple[str, FT2Font]]:
    """Found anew, since matplotlib's own list misses fonts that were installed after it."""
    fonts = []
    for path in [str(_BUNDLED / "DejaVuSans.ttf"), *sorted(font_manager.findSystemFonts())]:
        with contextlib.suppress(OSError, RuntimeError):
            if (font := FT2Font(path)).scalable and "Last Resort" not in font.family_name:
                fonts.append((path, font))
    return sorted(fonts, key=lambda pair: pair[1].style_name not in ("Regular", "Book"))


@cache
def _added(path: str) -> str:
    font_manager.fontManager.addfont(path)
    return FT2Font(path).family_name


@cache
def family_with(letter: str) -> str | None:
    """The name of a font on this machine that has the letter."""
    for path, font in _system_fonts():
        if font.get_char_index(ord(letter)):
            with contextlib.suppress(OSError, RuntimeError, NotImplementedError):
                return _added(path)
    return None


@cache
def _ems(letter: str) -> float:
    if is_foreign(letter):
        return 1.0
    return float(_own_font().load_char(ord(letter)).linearHoriAdvance) / 65536 / 100


def ems(text: str) -> float:
    """The width of the longest line, in units of the font's size."""
    return max(sum(map(_ems, line)) for line in text.split("\n"))


def _wrap(text: str, width: float) -> list[str]:
    """A line ends after a comma if it can, else after a space, else anywhere."""
    lines = [""]
    for phrase in re.split(r"(?<=, )|(?<=,)(?! )", text):
        for word in [phrase] if ems(phrase) <= width else re.split(r"(?<= )", phrase):
            for piece in [word] if ems(word) <= width else word:
                if lines[-1] and ems((lines[-1] + piece).rstrip()) > width:
                    lines.append("")
                lines[-1] += piece
    return [line.rstrip() for line in lines]


class Names:
    """The users' names in one figure.

    A number in brackets stands for a name that is too long, or for letters that no font has.
    """

    def __init__(self) -> None:
        self.stand_ins: dict[str, str] = {}
        """By the text that each stands for."""
        self.families: dict[str, None] = {}
        """The further fonts that the names need."""
        self.lacks_font = False

    def shown(self, name: str, width: float, most_lines: int) -> str:
        """The name as matplotlib must be given it. `width` is in ems."""
        plain = "".join(letter if letter.isprintable() else " " for letter in name)
        runs = [(can, "".join(run)) for can, run in itertools.groupby(plain, self._can_draw)]
        lines = _wrap("".join(run if can else self._stand_in(run) for can, run in runs), width)
        if len(lines) > most_lines:
            end = f"… {self._stand_in(name)}"
            lines, last = lines[: most_lines - 1], lines[most_lines - 1]
            while last and ems(last + end) > width:
                last = last[:-1]
            lines.append(last + end)
        text = "\n".join(lines).replace("$", r"\$")  # or it would be read as mathematics
        return f" {text}" if text.startswith("_") else text  # or a legend would leave it out

    def _can_draw(self, letter: str) -> bool:
        if not is_foreign(letter):
            return True
        if family := family_with(letter):
            self.families[family] = None
        self.lacks_font |= not family
        return bool(family)

    def _stand_in(self, text: str) -> str:
        return self.stand_ins.setdefault(text, f"[{len(self.stand_ins) + 1}]")

    def key(self) -> str:
        """What a caption must say of the numbers in brackets."""
        text = " ".join(f"{mark} is {meant}." for meant, mark in self.stand_ins.items())
        if self.lacks_font:
            text += (
                " To have such letters in the figure, install a font that has them, such as Noto "
                "Sans CJK, and draw the report again."
            )
        return text
