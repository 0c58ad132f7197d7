"""Real radios, through UHD."""

from typing import Literal

from radio.air import Tuning
from testbed.core.errors import refuse_unless
from testbed.scenario.backends.backend import Backend, Remedies, medium_settings
from testbed.scenario.names import GATEWAY, MEDIUM, radio_nodes

_SOURCES = {"beacon": None, "pps": "external", "gpsdo": "gpsdo"}


class Usrps(Backend):
    real_time = radiates = True
    turnaround_ms, ack_wait_ms = 10.0, 20.0
    remedies = Remedies(
        weak="raise its tx_gain_db, or check its cable",
        garbled="lower the gateway's rx_gain_db, and check the sync",
        deaf="raise the primary's tx_gain_db",
        too_strong="raise the primary's tx_gain_db",
    )

    @property
    def sync(self) -> Literal["beacon", "pulse"]:
        return "beacon" if self.scenario.usrp.sync == "beacon" else "pulse"

    @property
    def centre_hz(self) -> float:
        return self.scenario.usrp.frequency_hz or 0.0

    def tuning(self, node: str) -> Tuning:
        usrp, own = self.scenario.usrp, self.scenario.node(node)
        tx_gain_db = usrp.tx_gain_db if own.tx_gain_db is None else own.tx_gain_db
        assert own.args and tx_gain_db is not None
        return Tuning(
            own.args,
            self.centre_hz,
            tx_gain_db,
            usrp.rx_gain_db if own.rx_gain_db is None else own.rx_gain_db,
            own.tx_antenna,
            own.rx_antenna,
            own.clock_source or _SOURCES[usrp.sync],
            own.time_source or _SOURCES[usrp.sync],
            None if self.sync != "beacon" else "lead" if node == GATEWAY else "follow",
        )

    def unused(self) -> dict[str, list[str]]:
        medium = [f"nodes.{MEDIUM}"] * (MEDIUM in self.scenario.nodes)
        return {"Only the loopback medium uses": medium_settings(self.scenario) + medium}

    def check(self) -> None:
        usrp = self.scenario.usrp
        refuse_unless(
            usrp.frequency_hz,
            'usrp.frequency_hz: is missing. Nothing transmits until you state it, as "868.3 MHz".',
        )
        owners: dict[tuple[str | None, str | None], str] = {}
        for name in radio_nodes(self.scenario):
            node = self.scenario.node(name)
            refuse_unless(
                node.args,
                f'nodes.{name}.args: is missing. Name its radio, as "type=b200,serial=31ABCDE".',
            )
            refuse_unless(
                node.tx_gain_db is not None or usrp.tx_gain_db is not None,
                f"usrp.tx_gain_db: is missing. Nothing transmits until you state it, here or as "
                f"nodes.{name}.tx_gain_db. Start low.",
            )
            refuse_unless(
                usrp.sync == "beacon" or node.clock_source != "internal",
                f"nodes.{name}.clock_source: on its own crystal the radio would drift out of the "
                'slots that a PPS set. Share the 10 MHz too, or set usrp.sync = "beacon".',
            )
            owner = owners.setdefault((name if node.manual else node.host, node.args), name)
            refuse_unless(
                owner == name,
                f"nodes.{name}.args: names the same radio as {owner}. Give each node its own.",
            )
