"""Real radios, through UHD. Nodes on one host that name the same radio share it."""

import itertools
from functools import cached_property
from typing import Any, Literal

from radio.air import Tuning
from testbed.core.errors import refuse_unless
from testbed.scenario.backends.backend import (
    PATH_KEYS,
    RADIO_KEYS,
    Backend,
    Remedies,
    medium_settings,
)
from testbed.scenario.model import Node, changed
from testbed.scenario.names import GATEWAY, MEDIUM, PRIMARY, radio_nodes, station_name

_SOURCES = {"beacon": None, "pps": "external", "gpsdo": "gpsdo"}
_NAMING_ARGS = ("serial", "addr", "name", "resource")
_COMMON_KEYS = ("tx_gain_db", "rx_gain_db", "rx_antenna", "subdev", "loop_delay_samples")
"""Those that [usrp] gives to every radio whose nodes do not state them."""


def _may_match(vague: dict[str, str], other: dict[str, str]) -> bool:
    """Whether a search with the first args may find the radio of the second."""
    if vague.keys() & _NAMING_ARGS or (vague.get("type") == "b200" and "addr" in other):
        return False
    return all(
        vague[key] == other[key] for key in vague.keys() & other.keys() & {"type", "product"}
    )


class Usrps(Backend):
    """The backend in which samples pass through USRPs."""

    real_time = radiates = True
    turnaround_ms, ack_wait_ms = 10.0, 20.0

    def remedies(self, device: int) -> Remedies:
        primary = "raise the primary's tx_gain_db"
        if any(PRIMARY in nodes for nodes in self.carriers.values()):
            primary = "raise radio.primary_db"
        weak = "raise its tx_gain_db, or check its cable"
        if self.models_path(device):
            weak = "raise its radio's tx_gain_db, or lower its path_loss_db"
        garbled = "set the loop_delay_samples that `airbandit check-radio` measures"
        return Remedies(
            weak=weak,
            garbled=f"{garbled}, and check the sync" if len(self.radios) > 1 else garbled,
            deaf=primary,
            too_strong=primary,
            unanswered="raise the gateway's tx_gain_db",
            swamped="lower the primary's tx_gain_db",
        )

    def _args(self, node: str) -> str:
        return self.scenario.node(node).args or self.scenario.usrp.args or ""

    def _place(self, node: str) -> tuple[object, dict[str, str]]:
        """Its host, and its args as UHD reads them. A manual node may be on any host."""
        pairs = (part.partition("=") for part in self._args(node).split(",") if part.strip())
        own = self.scenario.node(node)
        return (node,) if own.manual else own.host, {k.strip(): v.strip() for k, _, v in pairs}

    @cached_property
    def radios(self) -> dict[str, list[str]]:
        users: dict[object, list[str]] = {}
        for node in radio_nodes(self.scenario):
            host, args = self._place(node)
            users.setdefault((host, frozenset(args.items())), []).append(node)
        names = map(station_name, range(len(users)))
        return {next(names) if len(nodes) > 1 else nodes[0]: nodes for nodes in users.values()}

    def rivals(self) -> tuple[str, str] | None:
        for first, second in itertools.permutations((x[0] for x in self.radios.values()), 2):
            (host, args), (other_host, other_args) = self._place(first), self._place(second)
            if host == other_host and _may_match(args, other_args):
                return first, second
        return None

    @property
    def carriers(self) -> dict[str, list[str]]:
        return {owner: nodes for owner, nodes in self.radios.items() if len(nodes) > 1}

    def host(self, node: str) -> str | None:
        return super().host(self.radios.get(node, [node])[0])

    @property
    def sync(self) -> Literal["beacon", "pulse"] | None:
        if self.scenario.usrp.sync != "beacon":
            return "pulse"
        return "beacon" if len(self.radios) > 1 else None

    @property
    def centre_hz(self) -> float:
        return self.scenario.usrp.frequency_hz or 0.0

    def _stated(self, nodes: list[str]) -> dict[str, Any]:
        """What any of a radio's nodes says of it holds for all."""
        stated: dict[str, Any] = {}
        for name in nodes:
            for key in changed(node := self.scenario.node(name), RADIO_KEYS):
                refuse_unless(
                    stated.setdefault(key, getattr(node, key)) == getattr(node, key),
                    f"nodes.{name}.{key}: differs from that of a node that shares its radio. State "
                    "it once; path_loss_db and radio.primary_db set levels within a radio.",
                )
        return stated

    def tuning(self, node: str) -> Tuning | None:
        if node not in self.radios:
            return None
        usrp, nodes = self.scenario.usrp, self.radios[node]
        source, usual = _SOURCES[usrp.sync], Node()
        return Tuning(
            self._args(nodes[0]),
            self.centre_hz,
            usrp.tx_gain_db or 0.0,
            usrp.rx_gain_db,
            usual.tx_antenna,
            usrp.rx_antenna,
            source,
            source,
            None if self.sync != "beacon" else "lead" if GATEWAY in nodes else "follow",
            usrp.subdev,
            usrp.loop_delay_samples,
        )._replace(**self._stated(nodes))

    def unused(self) -> dict[str, list[str]]:
        scenario = self.scenario
        shared = {node for nodes in self.carriers.values() for node in nodes}
        used, first = ["radio.primary_db"] if PRIMARY in shared else [], 0
        keys = medium_settings(scenario)
        for i, group in enumerate(scenario.devices):
            if all(map(self.models_path, range(first, first := first + group.count))):
                used += [f"devices[{i}].{key}" for key in PATH_KEYS]
            elif group.link_success:
                keys.append(f"devices[{i}].link_success")
        keys = [key for key in keys if key not in used]
        loopback = [key for key in keys if key.endswith(("snr_db", "primary_loss_db"))]
        keys = [key for key in keys if key not in loopback]
        if MEDIUM in scenario.nodes:
            loopback.append(f"nodes.{MEDIUM}")
        named = all(scenario.node(node).args for node in radio_nodes(scenario))
        common = [
            f"usrp.{key}"
            for key in changed(scenario.usrp, _COMMON_KEYS)
            if all(key in self._stated(nodes) for nodes in self.radios.values())
        ]
        return {
            "Only the loopback medium uses": loopback,
            "Not applied to a node that has a radio to itself": keys,
            "Every node names its own radio, so unused": ["usrp.args"]
            if named and scenario.usrp.args
            else [],
            "Every radio has its own value in [nodes], so unused": common,
        }

    def notes(self) -> list[str]:
        subdevs = (tuning.subdev or "" for tuning in map(self.tuning, self.radios) if tuning)
        sides = [
            f"subdev {subdev!r} names several sides of a radio. Only the first, "
            f"{subdev.split()[0]}, is used."
            for subdev in dict.fromkeys(subdevs)
            if len(subdev.split()) > 1
        ]
        return sides + [
            f"{', '.join(nodes)} are on one shared radio, {owner}. Their signals are added before "
            "its transmitter, and each hears its one receiver. So between them there is one clock, "
            "one oscillator and one path, the same noise, and no hidden node; their levels and "
            "offsets come from the scenario."
            for owner, nodes in self.carriers.items()
        ]

    def check(self) -> None:
        usrp = self.scenario.usrp
        refuse_unless(
            usrp.frequency_hz,
            'usrp.frequency_hz: is missing. Nothing transmits until you state it, as "868.3 MHz".',
        )
        owners: dict[object, str] = {}
        for name in radio_nodes(self.scenario):
            refuse_unless(
                self._args(name),
                f'usrp.args: is missing. Give it, as "type=b200", or nodes.{name}.args.',
            )
        for nodes in self.radios.values():
            name, stated = nodes[0], self._stated(nodes)
            refuse_unless(
                "tx_gain_db" in stated or usrp.tx_gain_db is not None,
                f"usrp.tx_gain_db: is missing. Nothing transmits until you state it, here or as "
                f"nodes.{name}.tx_gain_db. Start low.",
            )
            refuse_unless(
                usrp.sync == "beacon" or stated.get("clock_source") != "internal",
                f"nodes.{name}.clock_source: on its own crystal the radio would drift out of the "
                'slots that a PPS set. Share the 10 MHz too, or set usrp.sync = "beacon".',
            )
            hears_itself = len(nodes) > 1 and (GATEWAY in nodes or PRIMARY in nodes)
            refuse_unless(
                not hears_itself or stated.get("rx_antenna", usrp.rx_antenna) != "TX/RX",
                f"rx_antenna: the radio of {', '.join(nodes)} must hear itself, and cannot listen "
                'on TX/RX while it sends there. Give "RX2", and cable that port.',
            )
            host, args = self._place(name)
            table = f"nodes.{name}" if self.scenario.node(name).args else "usrp"
            for key in args.keys() & _NAMING_ARGS:
                owner = owners.setdefault((host, key, args[key]), name)
                refuse_unless(
                    owner == name,
                    f"{table}.args: names the same radio as {owner}, in other words. To "
                    "share it, give both the same args.",
                )
