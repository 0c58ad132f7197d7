"""Where the controller listens, and with which keys."""

from typing import NamedTuple

from testbed.core.errors import InputError, blaming, refuse_unless
from testbed.scenario.experiment import Experiment
from testbed.scenario.files.paths import locate
from testbed.transport.keys import Keys, Pair, node_keys, read_pair
from testbed.transport.wire import is_local, parse_address


class Listening(NamedTuple):
    """The address at which the controller listens, and its keys if it needs any."""

    host: str
    port: int
    keys: Keys | None
    controller_pair: Pair | None


def listening(experiment: Experiment) -> Listening:
    network = experiment.scenario.network
    with blaming(experiment.origin):
        try:
            host, port = parse_address(network.listen)
        except InputError as error:
            raise InputError(f"network.listen: {error}") from None
        for name, node in experiment.scenario.nodes.items():
            machine = (node.host or "localhost").rpartition("@")[2]
            refuse_unless(
                not is_local(host) or machine == "localhost" or machine.startswith("127."),
                f"network.listen: {name} on {node.host} cannot reach {host}. Give this host's "
                "address on the lab's network.",
            )
        if network.keys is None:
            refuse_unless(
                is_local(host),
                "network.keys: is missing, and any address but the loopback needs it. Run "
                '`airbandit keys lab-keys`, and set keys = "lab-keys".',
            )
            return Listening(host, port, None, None)
        folder = locate(experiment.folder, network.keys)
        return Listening(host, port, node_keys(folder), read_pair(folder / "controller.key_secret"))
