"""The keys of a rig file's `[bench]` table."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from hilsync.errors import InputError
from hilsync.interfaces.tables import Seconds
from hilsync.model import Model

from ..settings import ArraySettings, Quality

_SPREAD_KEYS = {"frequencies", "distribution", "width", "cutoff", "draw"}
_GOLDEN = (5**0.5 - 1) / 2
_PHASE_SPAN = 0.7
_STIFFNESS = 0.75
"""αβ at their defaults: the frequency that one radian between neighbours makes up for."""
_Share = Annotated[float, Field(ge=-1, le=1)]


class BenchSettings(ArraySettings):
    beta: float = 0.5
    start: str = "inphase"
    quality: Quality | None = None
    amplitude: Annotated[float, Field(ge=1e-9, le=100)] = 0.3
    """Peak volts at |z| = 1."""
    sensitivity: dict[str, float] = {}
    """For a knob's name, the change of ω, α, β or K for each of its units."""
    crosstalk: dict[str, dict[str, float]] = {}
    """The same, for parameters that a knob is not meant to move."""
    curvature: dict[str, float] = {}
    """For a knob's name, the c with which it adds c·(value − safe)² to what it tunes."""
    start_up: dict[str, Annotated[Seconds, Field(ge=0, le=600)]] = {}
    """For a device's name, what it needs after each opening of its link."""
    dead: list[str] = []
    """The names of oscillators that neither oscillate nor act on their neighbours."""
    feedthrough: dict[str, _Share] = {}
    """For an oscillator's name, a steady tone at the carrier in its channel, over `amplitude`."""
    leakage: dict[str, dict[str, _Share]] = {}
    """For an oscillator's name, the share of each other's signal that its channel shows."""
    generator: list[str] = []
    """The knobs of a generator's frequency and level. With these the loop is open."""
    drive: Annotated[float, Field(gt=0, le=3)] = 1.4
    """The peak of the response over `amplitude`, with the generator at its greatest level."""

    def build_model(self, n: int, topology: Any) -> Model:
        if self.frequencies is not None and len(self.frequencies) != n:
            raise InputError(f"give one for each of the {n} oscillators", "frequencies")
        if _SPREAD_KEYS & self.model_fields_set:
            return super().build_model(n, topology)
        # Choosing the phases, and then the frequencies that hold them, locks any topology and size.
        k = np.arange(n)  # Even steps alone would give several oscillators one frequency.
        phases = _PHASE_SPAN * (k * _GOLDEN % 1 + 0.12 * np.sin(k * (k - 1)))
        graph = Model(np.zeros(n), 0, 0, 0, topology).weights
        omega = _STIFFNESS * (graph.sum(axis=1) * phases - graph @ phases)
        alphas = self.each("alpha", n)
        if np.ptp(alphas):  # Or the unequal pulling would detune them.
            omega = omega + alphas - alphas.mean()
        return self._model_at(omega, topology)
