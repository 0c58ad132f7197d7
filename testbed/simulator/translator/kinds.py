"""The kinds of value, and which of them each variable, attribute and list was found to hold."""

import copy
import operator
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from radio.attempt import Attempt


class Untranslatable(Exception):
    """Raised for what compiled code cannot do exactly. Its message completes "This line ..."."""

    def __init__(self, reason: str, where: tuple[str, int] | None = None) -> None:
        super().__init__(reason)
        self.where = where


@dataclass(frozen=True, eq=False)
class Kind:
    """A type, as the translator sees it. Lists made in two places are of two kinds."""

    tag: int
    family: str
    cls: Any = None
    """What `type` would say of such a value."""
    about: Any = None
    """The constant itself, an array's `Form`, a tuple's length, a closure's code, and so on."""


@dataclass(frozen=True)
class Form:
    """What is known of an array before the code runs."""

    item: Kind
    dimensions: int = 1


FAILED = -1
"""The tag that a function returns on giving up."""

_BASIC = (
    *(("unset", None), ("none", type(None)), ("text", str), ("opaque", None)),
    *(("number", cls) for cls in (bool, int, float, np.bool_, np.int64, np.float64)),
    ("rng", np.random.Generator),
    ("silence", np.errstate),
    ("attempt", Attempt),
)
BASIC = [Kind(tag, family, cls) for tag, (family, cls) in enumerate(_BASIC)]
UNSET, NONE, TEXT, OPAQUE, BOOL, INT, FLOAT, NP_BOOL, NP_INT, NP_FLOAT, RNG, SILENCE, ATTEMPT = (
    BASIC
)
BOOLS, INTS, FLOATS = (BOOL, NP_BOOL), (INT, NP_INT), (FLOAT, NP_FLOAT)
NUMPY = {BOOL: NP_BOOL, INT: NP_INT, FLOAT: NP_FLOAT} | {k: k for k in (NP_BOOL, NP_INT, NP_FLOAT)}
NUMBERS = {kind.cls: kind for kind in NUMPY}
ON_HEAP = ("list", "tuple", "array", "object", "collection")

Kinds = tuple[Kind, ...]


def ordered(kinds: Iterable[Kind]) -> Kinds:
    return tuple(sorted(set(kinds), key=operator.attrgetter("tag")))


class Knowledge:
    """All kinds met so far, and which of them each place can hold.

    A place is a variable, an attribute, or the items of a list. Knowledge only grows, and machine
    code is valid for as long as `version` stays the same.
    """

    def __init__(self) -> None:
        self.version = 0
        self._is_frozen = False
        self.kinds = list(BASIC)
        self.texts: list[str] = []
        self.fields: dict[Kind, dict[str, int]] = {}
        self.roots: dict[Hashable, tuple[int, Callable[[], Any]]] = {}
        """Data outside the policies, such as a module's: its cell's number, and how to get it."""
        self.assumed: dict[Hashable, tuple[Any, Callable[[], Any]]] = {}
        """The functions, classes and modules that names stood for when they were translated."""
        self._named: dict[Hashable, Kind] = {}
        self._held: dict[Hashable, Kinds] = {}
        self._text_numbers: dict[str, int] = {}

    def frozen(self) -> "Knowledge":
        """A copy that refuses to grow, so that code made for it never meets anything else."""
        twin = copy.copy(self)
        twin.fields = {kind: dict(names) for kind, names in self.fields.items()}
        twin.roots, twin._held, twin._is_frozen = dict(self.roots), dict(self._held), True
        return twin

    def _grow(self) -> None:
        if self._is_frozen:
            raise Untranslatable("holds a kind of value that it was not compiled for")
        self.version += 1

    def kind(self, family: str, key: Hashable, cls: Any = None, about: Any = None) -> Kind:
        if (family, key) not in self._named:
            self.kinds.append(Kind(len(self.kinds), family, cls, about))
            self._named[family, key] = self.kinds[-1]
        return self._named[family, key]

    def array(self, form: Form) -> Kind:
        return self.kind("array", form, np.ndarray, form)

    def tuple(self, origin: Hashable, cls: type, length: int) -> Kind:
        return self.kind("tuple", (origin, cls, length), cls, length)

    def collection(self, origin: Hashable, cls: type) -> Kind:
        return self.kind("collection", (origin, cls), cls)

    def constant(self, value: Any) -> Kind:
        return self.kind("constant", id(value), type(value), value)

    def text(self, text: str) -> int:
        if text not in self._text_numbers:
            self._text_numbers[text] = len(self.texts)
            self.texts.append(text)
        return self._text_numbers[text]

    def held(self, place: Hashable) -> Kinds:
        return self._held.get(place, ())

    def note(self, place: Hashable, kinds: Iterable[Kind]) -> None:
        known = self._held.get(place, ())
        for kind in kinds:
            if kind not in known:
                self._grow()
                known = self._held[place] = ordered([*known, kind])

    def field(self, owner: Kind, name: str) -> int:
        fields = self.fields.setdefault(owner, {})
        if name not in fields:
            self._grow()
            fields[name] = len(fields)
        return fields[name]

    def root(self, key: Hashable, get: Callable[[], Any]) -> int:
        if key not in self.roots:
            self._grow()
            self.roots[key] = len(self.roots), get
        return self.roots[key][0]
