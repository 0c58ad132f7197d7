"""Find GNU Radio, which is not on PyPI, and say why when it cannot be used."""

import contextlib
import importlib.util
import io
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

_VERSION = f"{sys.version_info.major}.{sys.version_info.minor}"

_LEAST_FLOWGRAPH = """
import sys
sys.path[:] = [*filter(None, sys.path), sys.argv[1]]
import flowgraphs
from gnuradio import blocks, gr
graph = gr.top_block()
graph.connect(blocks.vector_source_b([0]), blocks.null_sink(1))
graph.run()
"""


class _Borrower:
    """An import hook that takes GNU Radio's two packages from a folder, and nothing else there."""

    def __init__(self, folder: Path) -> None:
        self._folder = str(folder)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [self._folder]) if name in ("gnuradio", "pmt") else None


def _installations() -> dict[Path, str]:
    """Map each folder that holds GNU Radio to the Python version that it was built for."""
    if chosen := os.environ.get("AIRBANDIT_GNURADIO"):
        folders = [Path(chosen)]
    else:
        prefixes = [Path("/usr"), Path("/usr/local"), Path("/opt/homebrew")]
        if tool := shutil.which("gnuradio-config-info"):
            prefixes.insert(0, Path(tool).parent.parent)
        folders = [f for prefix in prefixes for f in prefix.glob("lib*/python3*/*-packages")]
    return {
        folder: f"3.{tag[1]}"
        for folder in folders
        for module in folder.glob("gnuradio/gr/gr_python.*")
        if (tag := re.search(r"cpython-3(\d+)", module.name))
    }


def _importable() -> bool:
    # A mere folder named gnuradio, such as a source checkout, has no origin.
    spec = importlib.util.find_spec("gnuradio")
    return spec is not None and spec.origin is not None


def borrow_system_gnuradio() -> None:
    if not _importable():
        for folder, version in _installations().items():
            if version == _VERSION:
                sys.meta_path.insert(0, _Borrower(folder))
                return


def diagnose() -> str | None:
    """Make GNU Radio ready for use. If that fails, return the cause and the remedy."""
    if not _importable():
        for folder, version in _installations().items():
            python = (
                "/usr/bin/python3" if folder.parts[1:3] == ("usr", "lib") else f"python{version}"
            )
            return (
                f"GNU Radio in {folder} is built for Python {version}, but this is Python "
                f"{_VERSION}. Install airbandit in an environment of that version: "
                f"{python} -m venv .venv"
            )
        return (
            "GNU Radio is not installed. On Debian or Ubuntu: sudo apt-get install gnuradio. "
            "Elsewhere use radioconda, or: brew install gnuradio. If it is in an unusual place, "
            "set AIRBANDIT_GNURADIO to the folder that holds the gnuradio package."
        )
    try:
        with contextlib.redirect_stderr(io.StringIO()):  # NumPy 2 prints a page of its own
            from gnuradio import analog, blocks, digital, filter, gr  # noqa: F401
    except (ImportError, AttributeError) as error:
        import numpy

        if not numpy.__version__.startswith("1.") and re.search(
            "initialization failed|numpy|_ARRAY_API", str(error), re.IGNORECASE
        ):
            return (
                f"GNU Radio is built for NumPy 1, but this environment has NumPy "
                f"{numpy.__version__}. Run: {sys.executable} -m pip install 'numpy<2'"
            )
        return f"GNU Radio fails to import ({error}). Reinstall it: sudo apt-get reinstall gnuradio"
    _choose_buffers()
    return None


def _choose_buffers() -> None:
    """Have GNU Radio test and store its kind of buffer, if it has not yet done so for this user.

    Until then each process logs the missing file as `vmcircbuf_prefs::get :info:`. This is done in
    a process apart, as ours must have no threads when it forks. Dropping what that prints hides no
    fault: if it fails, nothing is stored, and the next flowgraph fails in the same way.
    """
    from gnuradio import gr

    folder = gr.paths.userconf() if hasattr(gr, "paths") else Path(gr.appdata_path(), ".gnuradio")
    if not os.path.lexists(Path(folder, "prefs", "vmcircbuf_default_factory")):
        command = [sys.executable, "-c", _LEAST_FLOWGRAPH, str(Path(__file__).parent.parent)]
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=30)


def gnuradio_version() -> str:
    from gnuradio import gr

    return str(gr.version())
