"""One channel's newest samples, and their spectrum."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ..interfaces.data import Block
from ..util.arrays import Array, Floats

_MOST = 2**15


@dataclass(frozen=True, eq=False)
class Signal:
    which: int
    samples: Array
    """Real for a waveform, and complex for I/Q."""
    rate_hz: float
    mirrored: bool = False
    """Its Y has the opposite sign, which would put a tone on the wrong side of the reference."""

    def spectrum(self) -> tuple[Floats, Floats]:
        """Hertz, and a tone's amplitude in decibels. For I/Q they count from the reference."""
        n, window = self.samples.size, np.hanning(self.samples.size + 2)[1:-1]
        weighted = (self.samples.conj() if self.mirrored else self.samples) * window / window.sum()
        if np.iscomplexobj(weighted):
            hertz, sizes = (np.fft.fftshift(x) for x in (np.fft.fftfreq(n), np.fft.fft(weighted)))
        else:
            hertz, sizes = np.fft.rfftfreq(n), 2 * np.fft.rfft(weighted)
        return hertz * self.rate_hz, 20 * np.log10(np.abs(sizes) + 1e-15)


class RecentSamples:
    """`add` runs on the acquisition's thread, so it only keeps a reference."""

    def __init__(self) -> None:
        self._blocks: deque[Block] = deque(maxlen=512)

    def add(self, block: Block) -> None:
        blocks = self._blocks
        if block.record_info or (
            blocks and blocks[-1].start + blocks[-1].samples.shape[1] != block.start
        ):
            blocks.clear()
        blocks.append(block)
        length, size = block.samples.shape[1], block.samples.size
        while len(blocks) > 1 and (
            (len(blocks) - 1) * length >= _MOST or len(blocks) * size > 2**22
        ):
            blocks.popleft()

    def signal(self, which: int, rate_hz: float, scale: float) -> Signal | None:
        if not (blocks := self._blocks.copy()):
            return None
        if (record_info := blocks[-1].record_info) is not None:
            rows = [(row, each.rate_hz) for each in record_info.records for row in each.volts]
            row, rate_hz = rows[record_info.order[which]]
            return Signal(which, row[-_MOST:], rate_hz)
        joined = np.concatenate([block.samples[which, -_MOST:] for block in blocks])
        return Signal(which, joined[-_MOST:] * scale, rate_hz)
