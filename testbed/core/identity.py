"""Which airbandit this process runs, as it was imported and not as it now lies on disk."""

import hashlib
import os
import sys
import time

from testbed.core.siblings import PACKAGES, ROOT


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def version(package: str = "airbandit") -> str:
    """Of the installed package. airbandit's own is written only in pyproject.toml."""
    from importlib import metadata  # slow to import

    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "unknown"


def _sources() -> list[str]:
    found = []
    for package in PACKAGES:
        for folder, below, names in os.walk(os.path.join(ROOT, package)):
            below[:] = [name for name in below if name != "__pycache__"]
            own = (name for name in names if not name.startswith("."))  # which is an editor's
            found += [os.path.join(folder, name) for name in own if name.endswith(".py")]
    return sorted(found)


def _on_disk() -> dict[str, bytes]:
    digests = {}
    for path in _sources():
        with open(path, "rb") as file:
            digests[path.removeprefix(ROOT + os.sep)] = hashlib.sha256(file.read()).digest()
    return digests


def _edited_since_policies_was_imported() -> bool:
    since = getattr(sys.modules.get("policies"), "_IMPORTED_AT", None)
    return since is not None and any(since < os.path.getmtime(p) <= IMPORTED_AT for p in _sources())


IMPORTED_AT = time.time()
_AS_IMPORTED = {} if _edited_since_policies_was_imported() else _on_disk()
_UNKNOWN = f"edited-{os.urandom(8).hex()}"

RESTART = "airbandit's files have changed since this process imported them. Start it again"


def is_edited() -> bool:
    """Whether our source has changed on disk, so that this process may mix two versions."""
    return _on_disk() != _AS_IMPORTED


def our_code(within: tuple[str, ...] = PACKAGES) -> str:
    """A digest of the source in these folders; after an edit, a word that matches no other."""
    own = (os.fsencode(path) + d for path, d in _AS_IMPORTED.items() if path.startswith(within))
    return _UNKNOWN if is_edited() else digest(b"".join(own))
