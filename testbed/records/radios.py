"""Write and read radios.json, which says what each real radio of a run or a check was."""

from collections.abc import Mapping
from pathlib import Path

import msgspec

from radio.facts import RadioFacts
from testbed.core.errors import InputError
from testbed.records.ledger import write_file

_NAME = "radios.json"


def write_radios(folder: Path, radios: Mapping[str, RadioFacts]) -> None:
    if radios:
        write_file(folder, _NAME, msgspec.json.format(msgspec.json.encode(radios)) + b"\n")


def read_radios(folder: Path) -> dict[str, RadioFacts]:
    if not (path := folder / _NAME).is_file():
        return {}
    try:
        return msgspec.json.decode(path.read_bytes(), type=dict[str, RadioFacts])
    except msgspec.MsgspecError as error:
        raise InputError(f"{path}: is damaged ({error}). Restore it, or remove it.") from None
