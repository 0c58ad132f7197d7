"""Find a policy or an occupant by its name: built in, installed, in a module or in a file."""

import traceback
from pathlib import Path
from typing import NamedTuple

from policies.catalogue import OCCUPANTS, POLICIES, Entry
from policies.interface import FEEDBACK_LEVELS
from testbed.core.errors import InputError, suggest
from testbed.core.siblings import PACKAGES
from testbed.core.text import squash
from testbed.user_code.data_files import with_data
from testbed.user_code.gathering import Code, gather_file, gather_module
from testbed.user_code.running import OtherCode, run_code

ENTRY_POINT_GROUP = "airbandit.policies"
CLASS_SUFFIX = ".class.py"
"""Ends the name of a file that was made from a class."""


class Calling(NamedTuple):
    """What a class is named for: to be a policy, or an occupant."""

    word: str
    built_in: dict[str, Entry]
    methods: tuple[str, ...]
    starter: str
    """The arguments with which `airbandit new` writes one."""


POLICY = Calling("policy", POLICIES, ("choose", "observe"), "my_policy.py")
OCCUPANT = Calling("occupant", OCCUPANTS, ("busy",), "my_occupant.py --occupant")


def installed() -> dict[str, str]:
    """Other packages' policies: each name, and its `module:Class`."""
    from importlib.metadata import entry_points  # slow to import, and seldom needed

    return {point.name: point.value for point in entry_points(group=ENTRY_POINT_GROUP)}


def proper_name(name: str, calling: Calling = POLICY) -> str:
    name = name.strip()
    if ":" in name:
        return name
    for known in calling.built_in:
        if squash(known) == squash(name):
            return known
    if name.lower().endswith(".py"):
        raise InputError(f"{name!r} names no class. Write {name}:YourClass.")
    others = {squash(other): other for other in (installed() if calling is POLICY else ())}
    if squash(name) in others:
        return others[squash(name)]
    remedy = suggest(name, [*calling.built_in, *others.values()])
    raise InputError(
        f"{name!r} is not a known {calling.word}. {remedy} Or name yours as file.py:Class."
    )


def policy_file(name: str) -> str | None:
    place = name.rpartition(":")[0]
    return place if place.lower().endswith(".py") else None


def short_name(name: str) -> str:
    if (file := policy_file(name)) is None:
        return name
    return (
        Path(file).name.removesuffix(CLASS_SUFFIX)
        if file.endswith(CLASS_SUFFIX)
        else Path(name).name
    )


def _target(name: str) -> tuple[str, str]:
    """The file or module that holds the policy, and its class's name."""
    target = name if ":" in name else installed().get(name)
    if target is None:
        raise InputError(f"the package that provides {name!r} is not installed here. Install it.")
    place, _, attribute = target.rpartition(":")
    return place, attribute


def gather(name: str, folder: str, calling: Calling = POLICY) -> Code:
    """Read the code of a class that is not built in. This imports it."""

    def read() -> Code:
        if file := policy_file(name):
            return gather_file(Path(folder, Path(file).expanduser()))
        return gather_module(_target(name)[0])

    cls = find(name, first := read(), calling).build
    home = first.path or getattr(run_code(_target(name)[0], first), "__file__", None) or "_"
    again = read()  # since it may have added to sys.path
    return with_data(first if again.digest == first.digest else again, cls, Path(home).parent)


def _import_remedy(error: BaseException, place: str, attribute: str, code: Code) -> str:
    if not code.path and (top := place.partition(".")[0]) in PACKAGES:
        return (
            f"airbandit has a package {top} too. Name your file instead, as "
            f"{place.replace('.', '/')}.py:{attribute}, or rename your package, as my_{top}."
        )
    if "relative import" in str(error):
        package = Path(code.path).parent.name
        return f"In the policy's own file, write `from {package}.NAME import ...` instead."
    if isinstance(error, ImportError | AttributeError):
        for top in (
            top for top in PACKAGES if f"'{top}'" in str(error) or f"'{top}." in str(error)
        ):
            return (
                f"Here {top} is airbandit's package. If you mean your own, rename that, as "
                f"my_{top}, or import a module of it, as `import {top}.NAME`."
            )
    return (
        "Mend it, or install what is missing. A file is named as file.py:Class; a module must be "
        "installed, or on PYTHONPATH."
    )


def find(name: str, code: Code | None, calling: Calling = POLICY) -> Entry:
    """`code` is None for a built-in one."""
    if code is None:
        return calling.built_in[name]
    place, attribute = _target(name)
    try:
        module = run_code(place, code)
    except OtherCode:
        raise
    except (Exception, SystemExit) as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.name == "<module>"]
        own = [f for f in frames if f.filename in (code.path, *code.origins.values())] or frames[:1]
        line = f" at line {own[-1].lineno} of {Path(own[-1].filename).name}" if own else ""
        raise InputError(
            f"{place} fails to import{line}: {type(error).__name__}: {error}. "
            + _import_remedy(error, place, attribute, code)
        ) from None

    cls = getattr(module, attribute, None)
    if not isinstance(cls, type):
        classes = [key for key, value in vars(module).items() if hasattr(value, calling.methods[0])]
        remedy = suggest(attribute, classes) if classes else "Define it."
        raise InputError(f"{place} has no class {attribute!r}. {remedy}")
    if calling is POLICY and hasattr(cls, "busy") and not hasattr(cls, "choose"):
        raise InputError(f"{attribute} is an occupant, not a policy. Name it as channels.occupant.")
    for method in calling.methods:
        if not callable(getattr(cls, method, None)):
            raise InputError(
                f"{attribute} has no method {method}. Add it; `airbandit new {calling.starter}` "
                "writes an example."
            )
    if calling is OCCUPANT:
        return Entry(cls, "", listens=callable(getattr(cls, "observe", None)))
    needs = getattr(cls, "needs", "ack")
    if needs not in FEEDBACK_LEVELS:
        raise InputError(f"{attribute}.needs is {needs!r}. {suggest(str(needs), FEEDBACK_LEVELS)}")
    summary = (cls.__doc__ or "").strip().partition("\n")[0]
    return Entry(cls, summary, needs, explores=getattr(cls, "explores", True) is not False)
