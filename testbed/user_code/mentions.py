"""What a module's source says that it may load, read without running it."""

import ast
from collections.abc import Iterator

HERE = "."
"""Leads a name that can only mean a module in the importer's own folder."""


def parse(source: bytes) -> list[ast.AST]:
    try:
        return list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):  # running it will say so
        return []


def texts(nodes: list[ast.AST]) -> list[str]:
    """The string constants that could be paths."""
    found = (node.value for node in nodes if isinstance(node, ast.Constant))
    return [
        text for text in found if isinstance(text, str) and text.isprintable() and len(text) < 200
    ]


def changes_path(nodes: list[ast.AST]) -> bool:
    return any(isinstance(n, ast.Attribute) and ast.unparse(n) == "sys.path" for n in nodes)


def imports(nodes: list[ast.AST], package: str) -> Iterator[str]:
    """Every name that the source may import, also within functions and through importlib."""
    for node in nodes:
        match node:
            case ast.Import():
                yield from (alias.name for alias in node.names)
            case ast.ImportFrom():
                base = _resolved("." * node.level + (node.module or ""), package)
                yield from (_joined(base, alias.name) for alias in node.names)
            case ast.Call(
                ast.Name(id="import_module" | "__import__")
                | ast.Attribute(attr="import_module" | "__import__"),
                [argument, *_],
            ):
                name = _known_part(argument)
                yield _resolved(name, package) if name != "*" else HERE + name


def _joined(base: str, name: str) -> str:
    return base + name if base == HERE else f"{base}.{name}"


def _resolved(name: str, package: str) -> str:
    level = len(name) - len(name.lstrip("."))
    if not level:
        return name
    parents = package.split(".")[: max(package.count(".") + 2 - level, 0)]
    return HERE + ".".join(filter(None, [*parents, name[level:]]))


def _known_part(name: ast.expr) -> str:
    """A name that is computed may be any module of the package with which it begins."""
    match name:
        case ast.Constant(str(text)):
            return text
        case ast.JoinedStr([ast.Constant(str(text)), *_]) | ast.BinOp(ast.Constant(str(text))):
            return text[: text.rfind(".") + 1] + "*"
    return "*"
