"""CURVE keys: one pair for the controller, and one that all of a lab's nodes share."""

from pathlib import Path

from msgspec import Struct

from testbed.core.errors import InputError, cause


class Pair(Struct, frozen=True):
    """A CURVE key pair."""

    public: str
    secret: str


class Keys(Struct, frozen=True):
    """The keys that a node holds: the nodes' pair, and the controller's public key."""

    node: Pair
    controller: str
    """Its public key."""


def create_keys(folder: Path) -> None:
    import zmq.auth

    if any(folder.glob("*.key*")):
        raise InputError(f"{folder} already holds keys. Keep them, or name a new folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for name in ("controller", "node"):
        (folder / f"{name}.key_secret").touch(0o600)
        zmq.auth.create_certificates(folder, name)


def read_pair(path: Path) -> Pair:
    import zmq.auth

    remedy = "Make keys with `airbandit keys FOLDER`, and copy them unchanged."
    if not path.is_file():
        raise InputError(f"{path}: there is no such key file. {remedy}")
    try:
        public, secret = zmq.auth.load_certificate(path)
    except OSError as error:
        raise InputError(cause(error)) from None
    except ValueError:
        public, secret = b"", None
    parts = [public, secret or b""] if path.suffix == ".key_secret" else [public]
    if not all(len(part) == 40 and part.isascii() for part in parts):
        raise InputError(f"{path}: is not a CURVE key. {remedy}")
    return Pair(public.decode(), (secret or b"").decode())


def node_keys(folder: Path) -> Keys:
    return Keys(read_pair(folder / "node.key_secret"), read_pair(folder / "controller.key").public)
