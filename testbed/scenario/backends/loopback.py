"""A simulated medium, in a process of its own."""

from testbed.scenario.backends.backend import RADIO_KEYS, Backend, Remedies
from testbed.scenario.model import Usrp, changed
from testbed.scenario.names import MEDIUM, radio_nodes


class Loopback(Backend):
    """The backend in which all samples pass through the simulated medium."""

    real_time = radiates = False
    turnaround_ms, ack_wait_ms = 3.0, 0.0

    def remedies(self, device: int) -> Remedies:
        return Remedies(
            weak="raise radio.snr_db",
            garbled="lower its offsets",
            deaf="lower its primary_loss_db",
            too_strong="raise radio.primary_db",
            unanswered="raise radio.snr_db",
            swamped="lower radio.primary_db or radio.snr_db",
        )

    @property
    def carriers(self) -> dict[str, list[str]]:
        return {MEDIUM: radio_nodes(self.scenario)}

    def unused(self) -> dict[str, list[str]]:
        keys = changed(self.scenario, ("usrp",)) + [
            f"nodes.{name}.{key}"
            for name, node in self.scenario.nodes.items()
            for key in changed(node, ("args", *RADIO_KEYS))
            # Results to version 0.2 stored this default for every node.
            if (key, getattr(node, key)) != ("rx_antenna", Usrp().rx_antenna)
        ]
        return {"Only the usrp backend uses": keys}
