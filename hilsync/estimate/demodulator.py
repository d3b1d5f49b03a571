"""A streaming digital lock-in."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, positive, whole
from ..util.arrays import Array, Complexes, Floats
from . import _demodulator_kernel as kernel
from ._demodulator_kernel import BRANCHES

PASS_EDGE = 0.15
STOP_EDGE = 0.85
NOISE_BANDWIDTH = 0.8
"""All three are fractions of the sample rate divided by the decimation."""

MAX_DECIMATION = 2_000_000

# The filter is Σ a_k cos(2πkt) over −½ < t < ½, seven decimations long. The a_k are the minimax
# (linear programme) fit to the two edges above: 0.03% ripple, and 86 dB or more of rejection.
_COSINES = (1.0, 1.99995539, 1.87419615, 1.22142087, 0.38309941, 0.03503057)


class Demodulator:
    """A digital lock-in, which turns waveforms into complex amplitudes a block at a time.

    A·cos(2π·carrier·t + φ) becomes A·exp(iφ), where t is zero at sample 0. So the result is a peak
    amplitude, not an rms one.

    With B = sample_rate/decimation, the response is flat to 0.1% up to 0.15·B from the carrier, and
    80 dB down beyond 0.85·B. A constant offset in that stop band is cancelled exactly. The filter
    is seven decimations long. The first output comes once it is full, so there is no start-up
    transient, and `times` says which instant each output describes.

    Parameters
    ----------
    sample_rate
        Of the waveforms, in hertz.
    carrier
        The reference frequency in hertz: one for all channels, or one for each.
    decimation
        The number of samples for each output, up to 2,000,000. It sets the bandwidth.
    oversample
        Gives outputs so many times as often, through the same filter. It must divide `decimation`.
    start
        The number of the first sample that `process` will get.

    Raises
    ------
    InputError
        If a carrier is not below half the sample rate, or the decimation is so small that the
        carrier's mirror image would pass the filter.

    Examples
    --------
    >>> import numpy as np, hilsync
    >>> t = np.arange(10_000) / 1e6
    >>> lock_in = hilsync.Demodulator(sample_rate=1e6, carrier=1e5, decimation=100)
    >>> z = lock_in.process([2 * np.cos(2 * np.pi * 1e5 * t + 0.5)])
    >>> z.shape
    (1, 94)
    >>> print(f"{abs(z[0, -1]):.3f} at {np.angle(z[0, -1]):.3f} rad")
    2.000 at 0.500 rad
    """

    def __init__(
        self,
        sample_rate: float,
        carrier: ArrayLike,
        decimation: int,
        *,
        oversample: int = 1,
        start: int = 0,
    ) -> None:
        self._rate = positive("sample_rate", sample_rate)
        self._decimation = whole("decimation", decimation, 1, MAX_DECIMATION)
        self._oversample = whole("oversample", oversample, 1, self._decimation)
        if self._decimation % self._oversample:
            raise InputError(f"{oversample} must divide the decimation, {decimation}", "oversample")
        self._hop = self._decimation // self._oversample
        self._span = BRANCHES * self._decimation
        self._centre = (self._span - 1) / 2
        carriers = [positive("carrier", f) for f in np.ravel(np.asarray(carrier, dtype=object))]
        if not carriers:
            raise InputError("is empty; give a frequency", "carrier")
        for frequency in carriers:
            check_below_nyquist(frequency, self._rate)
        # Cycles a sample, as exact fractions: the reference phase never accumulates rounding.
        self._cycles = [Fraction(f) / Fraction(self._rate) for f in carriers]
        self._weights = np.array([self._design(float(cycles)) for cycles in self._cycles])
        self._first = whole("start", start, 0, 2**62)
        self._steps = self._phases(2 * self._hop)
        turned = np.outer(self._steps, np.arange(kernel.BATCH, dtype=np.uint64))
        angles = turned * (2 * np.pi / 2.0**64)
        self._turns = np.stack([np.cos(angles), -np.sin(angles)], axis=1)
        self._output = -(BRANCHES - 1) * self._oversample
        """Which output the next row completes. Below zero, the filter is still filling."""
        self._held: Array | None = None

    def times(self, first: int, count: int) -> Floats:
        """The instants that outputs describe.

        Parameters
        ----------
        first
            The number of the first output, counted from 0 over all calls of `process`.
        count
            How many outputs.

        Returns
        -------
        ndarray
            Each one's time, in seconds since sample 0.
        """
        centre = self._first + self._centre
        return np.asarray((centre + (first + np.arange(count)) * self._hop) / self._rate)

    def process(self, samples: ArrayLike) -> Complexes:
        """Demodulate the next block.

        Each call continues the last, and how the input is cut does not change the result.

        Parameters
        ----------
        samples
            Real numbers as [channels, samples], in any unit.

        Returns
        -------
        ndarray
            The complex amplitudes that this block completes, as [channels, outputs], in the
            samples' unit. A short block may complete none.

        Raises
        ------
        InputError
            If the samples are not real, or the number of channels has changed.
        """
        new = self._checked(samples)
        if self._held is None:
            self._prepare(len(new), new.dtype)
            self._held = new[:, :0]
        elif new.dtype != self._held.dtype:  # Double precision holds both kinds from now on.
            new = new.astype(float, copy=False)
            if self._held.dtype != new.dtype:
                self._prepare(len(new), new.dtype)
        behind, hop = self._held.shape[1], self._hop
        rows = max(0, (behind + new.shape[1] - self._decimation) // hop + 1)
        number, column = max(0, self._output), min(0, self._output)
        out = np.empty((len(new), max(0, column + rows)), np.complex128)
        phases = self._phases(2 * (self._first + number * hop) + self._span - 1)
        # Only the rows that straddle two calls need the samples joined.
        begun = -(-behind // hop)
        missing = begun and (begun - 1) * hop + self._decimation - behind
        seam, straddling = np.concatenate([self._held, new[:, :missing]], axis=1), min(rows, begun)
        for given, first, count in (
            (seam, 0, straddling),
            (new.view(), straddling * hop - behind, rows - straddling),
        ):
            if count:
                given.flags.writeable = False  # Or each kind of array would compile apart.
                where = given, first, hop, self._decimation, count
                how = self._taps, self._work, (phases, self._steps, self._turns)
                kernel.filter_rows(*where, *how, out.view(float), column)
                column += count
        self._output += rows
        used = rows * hop
        self._held = seam[:, used:] if used < behind else new[:, used - behind :].copy()
        return out

    def _window(self, cycles: float) -> Floats:
        """The low-pass filter for a carrier of `cycles` a sample."""
        image = min(2 * cycles, 1 - 2 * cycles)
        if image * self._decimation < STOP_EDGE * (1 - 1e-9):
            raise InputError(
                f"{self._decimation} lets the carrier's mirror image through the filter; "
                f"give at least {int(np.ceil(STOP_EDGE / image))}",
                "decimation",
            )
        t = (np.arange(self._span) + 0.5) / self._span - 0.5
        return np.asarray(np.polynomial.chebyshev.chebval(np.cos(2 * np.pi * t), _COSINES))

    def _separates_dc(self, cycles: float) -> bool:
        return cycles * self._decimation >= STOP_EDGE

    def _design(self, cycles: float) -> Complexes:
        window = self._window(cycles)
        window = window / window.sum()
        taps = 2 * window * np.exp(-2j * np.pi * cycles * (np.arange(self._span) - self._centre))
        if self._separates_dc(cycles):
            taps -= taps.sum() * window
        return np.asarray(taps)

    def _checked(self, samples: ArrayLike) -> Array:
        new = np.asarray(samples)
        if new.ndim != 2 or new.shape[0] == 0 or new.dtype.kind not in "iuf":
            raise InputError(
                f"is {new.dtype} with shape {new.shape}; give real numbers as [channels, n]",
                "samples",
            )
        expected = len(self._cycles) if self._held is None else self._held.shape[0]
        if new.shape[0] != expected and (self._held is not None or expected > 1):
            raise InputError(f"has {new.shape[0]} channels, where {expected} are set up", "samples")
        return np.ascontiguousarray(new, None if new.dtype in (np.int16, np.float32) else float)

    def _prepare(self, channels: int, dtype: np.dtype[Any]) -> None:
        """For samples of `dtype`, with the products of any earlier ones carried over."""
        self._taps = kernel.folded(self._weights, np.float64 if dtype == np.float64 else np.float32)
        work = kernel.work_for(self._taps, dtype, channels, self._oversample)
        if self._held is not None:
            kept = slice(-kernel.BATCH - (BRANCHES - 1) * self._oversample, -kernel.BATCH)
            work[0][..., kept] = self._work[0][..., kept]
        self._work: kernel.Work = work

    def _phases(self, half_samples: int) -> Array:
        """How far each reference turns in `half_samples`, with 2⁶⁴ to a cycle."""
        turns = [(c.numerator * half_samples << 63) // c.denominator % 2**64 for c in self._cycles]
        return np.array(turns, np.uint64)


class CycleDemodulator(Demodulator):
    """For a record too short for the full filter: an average over one or two whole cycles.

    It cancels the offset and every harmonic, but only when the carrier is the signal's own
    frequency. Two cycles, triangular, also cancel a sloping baseline.
    """

    def _window(self, cycles: float) -> Floats:
        t = (np.arange(self._span) - self._centre) * cycles
        if self._span * cycles >= 2:
            return np.asarray(np.maximum(1 - np.abs(t), 0))
        return np.asarray(np.clip((0.5 - np.abs(t)) / cycles + 0.5, 0, 1))

    def _separates_dc(self, cycles: float) -> bool:
        return True


def check_below_nyquist(carrier_hz: float, sample_rate_hz: float) -> None:
    if carrier_hz >= sample_rate_hz / 2:
        raise InputError(
            f"{carrier_hz:g} Hz is not below the Nyquist frequency, {sample_rate_hz / 2:g} Hz; "
            "lower the carrier or sample faster",
            "carrier",
        )
