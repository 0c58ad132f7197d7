"""Turn a class from a script or a notebook into a policy file, which then goes the usual way.

The file holds the class pickled, and not its source: only that is sure to be the class that the
caller has, after cells were run again, files edited or attributes set.
"""

import base64
import pickle
import sys
from pathlib import Path

from msgspec.structs import replace

from testbed.core.errors import InputError
from testbed.core.identity import digest
from testbed.user_code.data_files import listed_by, with_data
from testbed.user_code.gathering import LIMIT_MB, Code, gather_source, is_library
from testbed.user_code.loader import CLASS_SUFFIX

_FILE = '''\
# The class {name}, as airbandit was given it, with the functions and values that it uses.
# It is pickled below. This copy of its functions' source is only for reading.
#
{source}
import base64
import linecache
import pickle
import sys

if sys.version_info[:2] != {version}:
    raise ImportError("only Python {version[0]}.{version[1]} can run this class")


def imported_when_called():
{imports}


def load(text):
    sources, pickled = pickle.loads(base64.b64decode(text))
    for file, known in sources.items():  # for tracebacks
        if not linecache.getlines(file) or linecache.cache[file][0] == 0:
            old = dict(enumerate(linecache.getlines(file), 1)) | known
            lines = [old.get(number, "\\n") for number in range(1, max(old) + 1)]
            linecache.cache[file] = (0, None, lines, file)
    return pickle.loads(pickled)


{name} = load("""
{data}""")
'''


_AT_HOME = """
for base in {name}.__mro__:  # its `files` lie beside this file, wherever that is
    for function in vars(base).values():
        names = getattr(getattr(function, "__func__", function), "__globals__", None)
        if names is not None and "__spec__" not in names:
            names["__file__"] = __file__
"""


def name_of(cls: type) -> str:
    return cls.__name__ if cls.__name__.isidentifier() else "Policy"


def gather_class(cls: type, label: str) -> tuple[str, Code]:
    """Return the name by which a scenario knows the class, and its code."""
    from testbed.user_code.pickling import pickled  # cloudpickle is slow to import

    try:
        data, fingerprint, lines, imports = pickled(cls)
    except Exception as error:
        raise InputError(
            f"{label} cannot be sent to other processes ({type(error).__name__}: {error}). Make "
            "open files, locks and the like in its __init__, and not outside the class."
        ) from None
    if len(data) > LIMIT_MB * 700_000:  # it grows by a third as text
        raise InputError(
            f"{label}, with the values that it uses, is over the limit of {0.7 * LIMIT_MB:g} MB. "
            "Load large data in its __init__, from a file that its `files` lists."
        )
    own = [name for name in imports if not is_library(name.partition(".")[0])]
    known = "".join(text for file in lines.values() for _, text in sorted(file.items()))
    source = _FILE.format(
        name=name_of(cls),
        source="".join(f"# {line}".rstrip() + "\n" for line in known.splitlines()),
        version=tuple(sys.version_info[:2]),
        imports="\n".join(f"    import {name}" for name in own) or "    pass",
        data=base64.encodebytes(pickle.dumps((lines, data))).decode(),
    )
    if listed_by(cls):
        source += _AT_HOME.format(name=name_of(cls))
    home = getattr(sys.modules.get(cls.__module__), "__file__", None)
    path = (Path(home).absolute().parent if home else Path.cwd()) / f"{label}{CLASS_SUFFIX}"
    code = gather_source(path, source.encode(errors="backslashreplace"))
    modules = sorted((name, digest(text)) for name, text in code.files.items() if name != path.name)
    whole = digest(repr([fingerprint, modules, sorted(code.outside.items())]).encode())
    return f"{path.name}:{name_of(cls)}", with_data(replace(code, digest=whole), cls, path.parent)
