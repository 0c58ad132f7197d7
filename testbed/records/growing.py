"""A file that grows through a run, and exists only once it has something to hold."""

from pathlib import Path

from testbed.records import ledger


class GrowingFile:
    """A text file that is appended to. A full disk can cut its last line, so readers skip that."""

    def __init__(self, path: Path, header: str) -> None:
        self._path, self._header = path, header
        self._pending: list[str] = []
        self._begun = False

    def add(self, lines: str) -> None:
        if lines:
            self._pending.append(lines)

    def flush(self) -> None:
        pending, self._pending = self._pending, []
        if pending and not self._begun:
            ledger.begin_file(self._path.parent, self._path.name).write_bytes(self._header.encode())
            self._begun = True
        if pending:
            with self._path.open("ab") as file:
                file.write("".join(pending).encode())

    def close(self) -> None:
        if self._begun:
            ledger.seal(self._path.parent, self._path.name)
