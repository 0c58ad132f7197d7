"""Write docs/api.md from the docstrings of the public names.

Run it after changing one of them: .venv/bin/python scripts/api_page.py
"""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import airbandit
from testbed.notebook.comparison import Comparison
from testbed.notebook.sweep import Sweep

PAGE = Path(__file__).parents[1] / "docs/api.md"

OPENING = """\
# API reference

<!-- scripts/api_page.py writes this page from the docstrings. Edit those, and run it again. -->

This page lists every name that `airbandit` exports. `help(airbandit.simulate)` shows the same text
in Python. [Python and notebooks](python.md) shows the calls in use.

```python
import airbandit

result = airbandit.simulate("demo", repetitions=10, report=False)
print(result.contenders[0].final["regret"].mean())
```"""

FIRST = ("run", "simulate", "sweep", "compare", "open_result", "open_sweep", "report")
"""The other calls follow in alphabetical order."""


def _item(names: re.Match[str]) -> str:
    return "- `" + names[1].replace(", ", "`, `") + "`: "


def markdown(docstring: str) -> str:
    """Turn sections such as `Args:` into lists, and doctests into blocks of code."""
    paragraphs = []
    for paragraph in docstring.split("\n\n"):
        title, _, body = paragraph.partition(":\n")
        if title in ("Args", "Attributes"):
            items = re.sub(r"^    (\w[\w, ]*): ", _item, body, flags=re.MULTILINE)
            paragraph = items.replace("\n" + 8 * " ", "\n  ")
        elif paragraph.startswith(">>>"):
            paragraph = f"```pycon\n{paragraph}\n```"
        paragraphs.append(paragraph)
    return "\n\n".join(paragraphs)


def signature(name: str, call: Any) -> str:
    """Without the annotations, which name types that are not public."""
    given = inspect.signature(call).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in given if each.name != "self"]
    return f"`{name}{inspect.Signature(bare)}`"


def describe_call(call: Any) -> Iterator[str]:
    yield f"### {call.__name__}"
    yield signature(call.__name__, call)
    yield markdown(inspect.cleandoc(call.__doc__))


def describe_class(kind: type) -> Iterator[str]:
    yield f"### class {kind.__name__}"
    if "\nArgs:\n" in (docstring := inspect.cleandoc(kind.__doc__)):  # users make these themselves
        yield signature(kind.__name__, kind)
    yield markdown(docstring)
    for name, method in vars(kind).items():
        if inspect.isfunction(method) and not name.startswith("_"):
            yield f"#### {signature(f'{kind.__name__}.{name}', method)}"
            yield markdown(inspect.cleandoc(method.__doc__))


def page() -> str:
    names = dict.fromkeys([*FIRST, *airbandit.__all__])
    public = [getattr(airbandit, name) for name in names]
    classes = sorted(
        [*filter(inspect.isclass, public), Comparison, Sweep], key=lambda kind: kind.__name__
    )
    errors = [kind for kind in classes if issubclass(kind, Exception)]
    parts = [OPENING, "## Calls"]
    for call in filter(inspect.isfunction, public):
        parts += describe_call(call)
    for title, kinds in ("Classes", [x for x in classes if x not in errors]), ("Errors", errors):
        parts.append(f"## {title}")
        for kind in kinds:
            parts += describe_class(kind)
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
