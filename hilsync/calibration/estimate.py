"""From segments of amplitudes, and the knob settings of each, to a calibration."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np

from ..errors import InputError
from ..interfaces.data import FrameInfo
from ..model import TOPOLOGIES, Model
from ..util.arrays import Complexes, Floats
from .blocks import blocks_of
from .edges import Edges, fit_edges
from .fit import CLEAR, Estimate, FitBlock, Problem, groups, interval
from .result import FORMAT, Calibration, Errors, Facts, Response, SlopeErrors, Slopes
from .rows import Undetermined
from .segment import AmplitudeSegment

MOST_OSCILLATORS = 64
_FLOOR = 1e-3
"""Windows and filters leave about this relative error, which no resampling of the data shows."""
_WELL_EXPLAINED = 0.8
"""Empirical, and held by test_notes.py: a fit that explains less may have the wrong wiring."""
_VAGUEST = 0.25
"""If a parameter is less certain than this, no result is given at all."""


@dataclass(frozen=True)
class SteppedKnob:
    """A knob that was moved between the segments."""

    output: str
    at: float
    values: Floats


@dataclass(frozen=True)
class Measurement:
    setup: FrameInfo
    origin: str
    topology: Any
    segments: Sequence[AmplitudeSegment]
    knobs: Mapping[str, SteppedKnob] = field(default_factory=dict)
    readout: Complexes | float = 1.0
    """What each channel was divided by on its way here."""
    held: Mapping[str, float] = field(default_factory=dict)
    rig: Facts = field(default_factory=dict)

    @property
    def weights(self) -> Floats:
        return weights_of(len(self.setup.names), self.topology or "all")

    def edges(self) -> Edges:
        return fit_edges(self._usable(), self.setup.names, self.weights)

    def fit(self, gain: str | None = None) -> Calibration:
        """Raises `Undetermined` if the data cannot tell. Without a topology, the best is taken."""
        if self.topology is not None:
            return self._fit(gain)
        found, refusals = [], []
        # Up to three oscillators, a ring is all-to-all but for the size of β. A pair is a chain.
        for name in {2: ["all"], 3: ["all", "chain"]}.get(len(self.setup.names), TOPOLOGIES):
            try:
                found.append(replace(self, topology=name).fit(gain))
            except Undetermined as error:
                refusals.append(error)
        if not found:
            raise refusals[0]
        best = max(found, key=lambda each: each.explained)
        guessed = [f"No topology was given; {best.topology!r} fits best of all, ring and chain."]
        return best.model_copy(update={"notes": guessed * (len(best.names) > 2) + best.notes})

    def _fit(self, gain: str | None) -> Calibration:
        weights, knobs, segments = self.weights, list(self.knobs.values()), self._usable()
        partners = [np.flatnonzero(row).tolist() for row in weights]
        spans = np.array([np.ptp(knob.values) for knob in knobs])
        moved = np.array([knob.values - knob.at for knob in knobs]).reshape(-1, len(segments))
        cut = blocks_of(segments, moved.T / spans, partners)
        solution = Problem(cut.blocks, weights, partners).solve(gain)
        best, trials, group = solution.best, solution.trials, groups(len(cut.blocks))

        error = np.hypot(interval([t.values for t in trials]), _FLOOR * np.abs(best.values))
        error[3] = math.hypot(error[3], _FLOOR * best.values[2])
        scale_error = np.hypot(interval([t.scale for t in trials]), _FLOOR * best.scale)
        rate, alpha, beta, k = best.values
        coupling = max(math.hypot(beta, k), float(np.abs(best.slopes[1]).max(initial=0)))
        sizes = np.r_[rate, max(abs(alpha), 1), coupling, coupling, best.scale]
        if not (np.r_[error, scale_error] < _VAGUEST * sizes).all():
            raise Undetermined(
                "the array moves too little beside its noise to tell α, β and the relaxation "
                "rate apart; record it unlocked and coupled, or for longer"
            )
        hertz = _frequencies(best, cut.blocks, group >= 0)
        others = [_frequencies(trial, cut.blocks, group != i) for i, trial in enumerate(trials)]
        hertz_error = interval(others)
        detuning_error = interval([each - each.mean(axis=1, keepdims=True) for each in others])
        hertz_error[0] = np.hypot(hertz_error[0], _FLOOR * rate * sizes[1] / math.pi)
        slopes = np.vstack([best.slopes, hertz[1:].T]) / spans
        slope_errors = np.vstack([interval([t.slopes for t in trials]), hertz_error[1:].T]) / spans
        channel = best.scale * np.exp(1j * best.phase) * self.readout
        turned = [np.angle(np.exp(1j * (t.phase - best.phase))) for t in trials]
        keys = "rate_per_s", "alpha", "beta", "K"
        return Calibration(
            date=datetime.now().astimezone().isoformat(timespec="seconds"),
            origin=self.origin,
            names=list(self.setup.names),
            topology=self.topology if isinstance(self.topology, str) else weights.tolist(),
            gain="vdp" if solution.gain == "vdp" else "limiter",
            gain_evidence=round(solution.gain_evidence, 1),
            explained=round(max(solution.explained, 0.0), 4),
            **dict(zip(keys, _rounded(best.values), strict=True)),
            frequency_hz=(hertz[0] + cut.offset_hz + self._frame_hz).tolist(),
            scale=_rounded(np.abs(channel)),
            phase=_rounded(np.angle(channel / channel[0])),
            notes=_doubts(solution.explained, solution.gain_evidence, gain is None),
            errors=Errors(
                **dict(zip(keys, _rounded(error, 3), strict=True)),
                frequency_hz=_rounded(hertz_error[0], 3),
                detuning_hz=_rounded(detuning_error[0], 3),
                scale=_rounded(scale_error * np.abs(self.readout), 3),
                phase=_rounded(interval(turned), 3),
            ),
            held=dict(self.held),
            format=FORMAT if self.rig else 1,
            rig=self.rig,
            knobs={
                name: Response(
                    output=knob.output,
                    at=knob.at,
                    covered=[float(knob.values.min()), float(knob.values.max())],
                    slopes=Slopes(**_slopes(slopes[:, i], 7)),
                    errors=SlopeErrors(
                        **_slopes(slope_errors[:, i], 3),
                        detuning_hz=_rounded(detuning_error[1 + i] / spans[i], 3),
                    ),
                )
                for i, (name, knob) in enumerate(self.knobs.items())
            },
        )

    @property
    def _frame_hz(self) -> float:
        return 0.0 if self.setup.interval_s is None else self.setup.reference_hz

    def _usable(self) -> Sequence[AmplitudeSegment]:
        if self.setup.kind == "phase":
            raise Undetermined("phases alone do not show α or the relaxation rate; record I/Q")
        if self.setup.doubt:
            raise Undetermined(self.setup.doubt)
        if not self.segments or max(len(each.z) for each in self.segments) < 16:
            raise Undetermined("too little is free of gaps, overload and silence to fit anything")
        return self.segments if self.knobs else [s for s in self.segments if len(s.z) >= 16]


def weights_of(n: int, topology: Any) -> Floats:
    if not 2 <= n <= MOST_OSCILLATORS:
        raise InputError(f"a calibration takes 2 to {MOST_OSCILLATORS} oscillators, not {n}")
    weights = Model(np.zeros(n), 0, 0, 0, topology).weights.toarray()
    if not weights.any():
        raise InputError("couples no oscillators, so there is nothing to fit", "topology")
    return weights


def _frequencies(estimate: Estimate, blocks: Sequence[FitBlock], used: Any) -> Floats:
    """[1 + knobs, oscillators]: each frequency, and its slope with each setting."""
    design = np.array([np.r_[1, block.settings] for block in blocks])
    omega = estimate.omega_per_s
    return np.asarray(np.linalg.lstsq(design[used], omega[used], rcond=None)[0] / (2 * math.pi))


def _rounded(values: Floats, digits: int = 7) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in values]


def _slopes(values: Floats, digits: int) -> dict[str, Any]:
    alpha, beta, *hertz = _rounded(values, digits)
    return {"alpha": alpha, "beta": beta, "frequency_hz": hertz}


def _doubts(explained: float, evidence: float, chosen: bool) -> list[str]:
    notes = []
    if explained < _WELL_EXPLAINED:
        notes.append(
            f"The model accounts for only {max(explained, 0):.0%} of the motion. The rest may be "
            "noise; if not, the topology, the channels' order or a sign of Y is wrong: try --edges."
        )
    if evidence < (CLEAR if chosen else -CLEAR):
        notes.append(
            "These data do not tell the gain law, so van der Pol is assumed; see --gain."
            if chosen
            else "The other gain law fits better."
        )
    return notes
