"""Split a stream of samples, at any rate, into channels of one LoRa bandwidth."""

import math
from collections import OrderedDict
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from scipy import fft

from radio.arrays import Ints, Samples
from radio.lora.baseband import Baseband

_BLOCK_CHIPS = 2048
_OVERLAP_CHIPS = 128
_FLAT = 0.75
"""In bandwidths from a channel's centre: as far as a crystal may take a chirp."""
_RATE_ERROR = 2e-6
"""By which the rate may be rounded. A receiver takes it for the sender's clock."""
_MOST_KEPT = 256


def _simple_ratio(value: float) -> Fraction:
    most = 1
    while abs((ratio := Fraction(value).limit_denominator(most)) / value - 1) > _RATE_ERROR:
        most *= 2
    return ratio


class FilterBank:
    """Keeps the spectra of a stream's latest blocks, and makes any channel's samples from them.

    One transform of each block serves all channels. The blocks overlap, and the ends that a
    circular filter spoils are dropped. Time counts in chips, from `lead` before the first sample.
    """

    def __init__(self, per_chip: float, offsets: Sequence[float]) -> None:
        """`offsets` are the channels' centres, in bandwidths from the stream's."""
        self.per_chip = ratio = _simple_ratio(per_chip)
        unit = ratio.denominator  # the fewest chips that are a whole number of samples
        overlap = unit * math.ceil(_OVERLAP_CHIPS / unit)
        units = fft.next_fast_len(math.ceil(max(_BLOCK_CHIPS, 4 * overlap) / unit), real=True)
        self._chips = chips = unit * units
        self._hop, self._spoiled = chips - overlap, overlap // 2
        self._size, self._stride = int(chips * ratio), int(self._hop * ratio)
        self.lead = overlap - self._spoiled
        self.end = math.inf
        """Where the samples end, once that is known."""

        self._centres: Ints = np.rint(np.multiply(offsets, chips)).astype(np.int64)
        self.offsets: list[float] = (self._centres / chips).tolist()
        """As they are after rounding."""
        reach = np.arange(-chips, chips)
        self._bins = np.unique(self._centres[:, None] + reach)
        self._places = np.searchsorted(self._bins, self._centres)
        self._wide = fft.ifftshift(reach)
        self._narrow = fft.ifftshift(np.arange(chips) - chips // 2)
        edge = np.clip((np.abs(self._wide) / chips - _FLAT) / (1 - _FLAT), 0, 1)
        self._taper = (np.cos(np.pi / 2 * edge) ** 2).astype(np.float32)

        self._waiting = np.zeros(0, dtype=np.complex64)
        self._samples = self._blocks = 0
        self._spectra: dict[int, Samples] = {}
        self._made: OrderedDict[tuple[int, int], Samples] = OrderedDict()

    def feed(self, samples: Samples) -> Samples:
        """Return the chips that these samples complete, with a row for each channel."""
        self._samples += len(samples)
        self._waiting = np.concatenate([self._waiting, samples])
        return self._transform()

    def finish(self) -> Samples:
        """Return the last chips, and some silence after them."""
        self.end = self.lead + float(self._samples / self.per_chip)
        self._waiting = np.concatenate([self._waiting, _calm(self._waiting, self._size)])
        return self._transform()

    def _transform(self) -> Samples:
        size, stride, waiting = self._size, self._stride, self._waiting
        if not self._blocks and len(waiting) >= stride:
            waiting = np.concatenate([_calm(waiting[:stride], size - stride), waiting])
        if len(waiting) < size:
            return np.zeros((len(self._centres), 0), dtype=np.complex64)
        blocks = np.lib.stride_tricks.sliding_window_view(waiting, size)[::stride]
        self._waiting = waiting[len(blocks) * stride :].copy()
        whole = fft.fft(blocks, norm="forward")
        whole[:, 0] = (
            0  # many receivers leave a spur at 0 Hz, and a chirp has next to nothing there
        )
        spectra = whole.take(self._bins % size, axis=1)
        numbers = np.arange(len(blocks)) + self._blocks
        self._spectra.update(zip(numbers.tolist(), spectra, strict=True))
        self._blocks += len(blocks)

        narrow = spectra.take(self._places[:, None] + self._narrow, axis=1)
        narrow *= self._turns(numbers[:, None], self._centres)[..., None]
        chips = fft.ifft(narrow, norm="forward", overwrite_x=True)
        sound = chips[..., self._spoiled :][..., : self._hop]
        joined: Samples = sound.transpose(1, 0, 2).reshape(len(self._centres), -1)
        return joined

    def _turns(self, blocks: Ints | int, centres: Ints) -> Samples:
        """What carries a channel's phase on from each block to the next."""
        cycles = blocks * self._hop % self._chips * centres % self._chips / self._chips
        return np.asarray(np.exp(-2j * np.pi * cycles), dtype=np.complex64)

    def forget(self, before: float) -> None:
        for block in [each for each in self._spectra if (each + 1) * self._hop < before]:
            del self._spectra[block]

    def _block(self, channel: int, block: int) -> Samples:
        if block not in self._spectra:
            return np.zeros(2 * self._hop, dtype=np.complex64)
        if (channel, block) not in self._made:
            wide = self._spectra[block].take(self._places[channel] + self._wide)
            wide *= self._taper * self._turns(block, self._centres[channel])
            samples = fft.ifft(wide, norm="forward", overwrite_x=True)
            self._made[channel, block] = samples[2 * self._spoiled :][: 2 * self._hop]
            if len(self._made) > _MOST_KEPT:
                self._made.popitem(last=False)
        return self._made[channel, block]

    def samples(self, channel: int, first: int, count: int) -> Samples:
        """At two to a chip. What is forgotten, or still to come, is silence."""
        block, skipped = divmod(first, 2 * self._hop)
        blocks = range(block, block + math.ceil((skipped + count) / (2 * self._hop)))
        return np.concatenate([self._block(channel, each) for each in blocks])[skipped:][:count]


def _calm(beside: Samples, count: int) -> Samples:
    """Silence that keeps the spur at 0 Hz, whose sudden end would splatter over the band."""
    return np.full(count, beside.mean() if len(beside) else 0, dtype=np.complex64)


class BankedBaseband(Baseband):
    """One channel of a filter bank, with I and Q swapped if it is `inverted`."""

    def __init__(self, bank: FilterBank, channel: int, inverted: bool) -> None:
        super().__init__(np.zeros(0, dtype=np.complex64), Fraction(2))
        self._bank, self._channel, self._inverted = bank, channel, inverted

    def _taken(self, first: int, count: int) -> Samples:
        samples = self._bank.samples(self._channel, first, count)
        return samples.conj() if self._inverted else samples
