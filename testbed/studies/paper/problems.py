"""The paper's problems, as scenarios."""

from typing import Any, NamedTuple

NINE = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
THREE = (0.1, 0.5, 0.9)
SEVENTEEN = (
    0.005,
    0.01,
    0.015,
    0.02,
    0.3,
    0.35,
    0.4,
    0.45,
    0.5,
    0.55,
    0.6,
    0.78,
    0.8,
    0.82,
    0.83,
    0.84,
    0.85,
)
"""The paper does not print it; this is the one in its authors' library."""

FIELD = ("mctopm", "randtopm", "selfish", "rhorand", "centralized")

_QUICK_REPETITIONS = 40
_QUICK_DECISIONS = 2_000_000


class Problem(NamedTuple):
    """One simulation of the paper: its channels, devices, length and contenders."""

    availability: tuple[float, ...] | int
    """A number stands for that many channels, drawn uniformly for each repetition."""
    devices: int
    repetitions: int
    slots: int = 5000
    contenders: tuple[str, ...] = FIELD
    feedback: str = "full"
    """What the authors' library implements. Selfish learns from its ACKs alone at any level."""

    @property
    def title(self) -> str:
        if isinstance(self.availability, int):
            return f"K = {self.availability} (uniform), M = {self.devices}"
        return f"K = {len(self.availability)}, M = {self.devices}"

    def scenario(self, seed: int, quick: bool) -> dict[str, Any]:
        channels: dict[str, Any] = {"availability": self.availability}
        if isinstance(self.availability, int):
            channels = {"availability": "uniform", "count": self.availability}
        repetitions = self.repetitions
        if quick:
            repetitions = min(_QUICK_REPETITIONS, _QUICK_DECISIONS // (self.slots * self.devices))
        return {
            "name": f"{self.title}, T = {self.slots}",
            "slots": self.slots,
            "seed": seed,
            "feedback": self.feedback,
            "channels": channels,
            "devices": [{"count": self.devices, "policy": "selfish"}],
            "simulator": {"repetitions": repetitions, "contenders": self.contenders},
        }
