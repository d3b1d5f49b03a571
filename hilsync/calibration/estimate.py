"""From segments of amplitudes, and the knob settings of each, to a calibration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..errors import InputError
from ..estimate.correction import rescaled
from ..interfaces.data import Correction, FrameInfo
from ..model import TOPOLOGIES, Gain, Model, limiting_of
from ..util.arrays import Complexes, Floats
from . import notes
from .blocks import FitBlocks, blocks_of
from .crosstalk import Crosstalk, measure_crosstalk
from .diagnosis import diagnose
from .distortion import leak, shifts
from .edges import MOST_FOR_EDGES, Edges, fit_edges
from .fit import Fit, Problem
from .jackknife import interval
from .parameters import ALPHA, BETA, LIMITING, K, Part
from .quantities import Quantities, SteppedKnob
from .residuals import Cause
from .result import FORMAT, Calibration, Facts, Filter, Matrix
from .segment import AmplitudeSegment
from .selection import Selection, select, tied_fit
from .sign import other_sign, sign_of_beta
from .windows import Steady, Undetermined

MOST_OSCILLATORS = 64
_VAGUEST = 0.25
"""If a parameter is less certain than this, no result is given at all."""
_TUNED: dict[str | None, int] = {"alpha": ALPHA, "beta": BETA, "K": K}


@dataclass(frozen=True)
class Measurement:
    setup: FrameInfo
    origin: str
    topology: Any
    segments: Sequence[AmplitudeSegment]
    knobs: Mapping[str, SteppedKnob] = field(default_factory=dict)
    readout: Complexes | float = 1.0
    """What each channel was divided by on its way here, and is reported without."""
    held: Mapping[str, float] = field(default_factory=dict)
    rig: Facts = field(default_factory=dict)
    correction: Correction = field(default_factory=Correction)
    """What has been taken out of the segments. Filters that are still in them are undone."""
    crosstalk: Crosstalk | None = None
    """That is to be undone, between the channels' own signals."""

    @property
    def weights(self) -> Floats:
        return weights_of(len(self.setup.names), self.topology or "all")

    def edges(self) -> Edges:
        return fit_edges(self._cut, self.setup.names, self.weights)

    def as_uncoupled(self) -> Crosstalk:
        """The cross-talk that these segments show, if the coupling was off."""
        try:
            cut = self._blocks(np.eye(len(self.setup.names), dtype=np.complex128))
        except Steady:
            raise Undetermined(
                "the oscillators do not beat, so their cross-talk does not show; turn the "
                "coupling off, and detune them"
            ) from None
        return measure_crosstalk(cut, self.setup.names).scaled(self.correction.gain)

    def fit(self, gain: Gain | None = None) -> Calibration:
        """Raises `Undetermined` if the data cannot tell. Without a topology, the best is taken."""
        found = self._best(gain)
        if self.crosstalk is None or self.crosstalk.coupled is None:
            return found
        for _ in range(2):  # What is left of the coupling acts through the α and rate being sought.
            response_per_s = 2 * found.rate_per_s * np.array(found.alphas, np.complex128)
            response_per_s += 2j * np.array(found.rates_per_s)
            crosstalk = self.crosstalk.without_coupling(response_per_s)
            found = replace(self, crosstalk=crosstalk).fit(gain)
        return found

    def _best(self, gain: Gain | None) -> Calibration:
        if self.topology is not None:
            return self._fit(self.topology, gain)
        # Up to three oscillators, a ring is all-to-all but for the size of β. A pair is a chain.
        names = {2: ["all"], 3: ["all", "chain"]}.get(len(self.setup.names), TOPOLOGIES)
        merit, refusals = {}, []
        for name in names:
            try:
                problem = self._problem(name)
                merit[name] = problem.explained(tied_fit(problem, 0.0).x)
            except Undetermined as error:
                refusals.append(error)
        if not merit:
            raise refusals[0]
        best = self._fit(max(merit, key=lambda name: merit[name]), gain)
        if best.cause == Cause.WIRING.value and best.topology != "all":
            wider = self._fit("all", gain)
            best = wider if wider.fits else best
        guessed = notes.topology_note(str(best.topology), len(best.names))
        return best.model_copy(update={"notes": guessed + best.notes})

    @cached_property
    def _cut(self) -> FitBlocks:
        return self._blocks(self.crosstalk.matrix if self.crosstalk else None)

    def _blocks(self, crosstalk: Complexes | None) -> FitBlocks:
        segments, done = self._usable(), self.correction
        moved = [(knob.values - knob.at) / np.ptp(knob.values) for knob in self.knobs.values()]
        if crosstalk is not None:
            crosstalk = rescaled(crosstalk, 1 / done.gain)
            if done.crosstalk is not None:  # That of a live run, which this one replaces.
                segments = [
                    each.mixed(rescaled(done.crosstalk, 1 / done.gain)) for each in segments
                ]
        filters = done.filters if done.passband is None else ()
        return blocks_of(segments, np.reshape(moved, (-1, len(segments))).T, filters, crosstalk)

    def _problem(self, topology: Any) -> Problem:
        weights = weights_of(len(self.setup.names), topology)
        return Problem(self._cut, weights, [_TUNED.get(k.tunes) for k in self.knobs.values()])

    def _fit(self, topology: Any, gain: Gain | None) -> Calibration:
        problem, names = self._problem(topology), self.setup.names
        scatter = partial(self._crosstalk_scatter, problem)
        selection = select(problem, None if gain is None else limiting_of(gain), scatter)
        fit, undone = selection.fit, self._undone()
        diagnosis = diagnose(problem, selection, undone)
        if not diagnosis.fits and diagnosis.cause is Cause.OTHER and len(names) <= MOST_FOR_EDGES:
            # A model with the wrong wiring foresees too little for its residuals to show that.
            stray = fit_edges(self._cut, names, problem.parameters.weights).stray.any()
            diagnosis = replace(diagnosis, cause=Cause.WIRING) if stray else diagnosis
        if diagnosis.fits and not fit.converged:
            raise Undetermined(
                "the fit does not converge: the array is uncoupled, too noisy or nearly still, an "
                "oscillator is dead, or it is not the model's with this topology"
            )
        evidence, sign = _gain_evidence(problem, selection), sign_of_beta(problem, fit.x)
        doubt = diagnosis.doubt
        if sign == "unknown":
            doubt = np.vstack([doubt, *other_sign(problem, fit)])
        found = Quantities(problem, fit, doubt, scatter(fit), diagnosis.structure)
        if not diagnosis.fits:
            said = [notes.misfit_note(problem, diagnosis, names, undone)]
        elif _is_vague(problem, fit):
            raise Undetermined(
                "the array moves too little beside its noise to tell α, β and the relaxation "
                "rate apart; record it unlocked and coupled, or for longer"
            )
        else:
            said = [*notes.doubts(problem, selection, diagnosis, undone)]
            said += notes.gain_note(evidence, gain is None) + notes.sign_note(problem, fit.x, sign)
        fields = found.fields(self._cut.offset_hz + self._frame_hz, self.readout)
        return Calibration(
            date=datetime.now().astimezone().isoformat(timespec="seconds"),
            origin=self.origin,
            names=list(names),
            topology=topology if isinstance(topology, str) else problem.parameters.weights.tolist(),
            gain={0.0: "vdp", 1.0: "limiter"}.get(fields["limiting"], "soft"),  # type: ignore[arg-type]
            gain_evidence=round(evidence, 1),
            explained=round(max(problem.explained(fit.x), 0.0), 4),
            **fields,
            notes=said,
            held=dict(self.held),
            knobs=found.responses(self.knobs),
            format=FORMAT,
            rig=self.rig,
            fits=diagnosis.fits,
            cause=None if diagnosis.fits else diagnosis.cause.value,
            beta_sign=sign,
            filter=self._filter(),
            crosstalk=Matrix.of(self.crosstalk.matrix) if self.crosstalk else None,
        )

    def _undone(self) -> set[Cause]:
        mixed = self.crosstalk is not None or self.correction.crosstalk is not None
        known = {Cause.CROSSTALK: mixed, Cause.FILTER: any(self.correction.filters)}
        return {cause for cause, is_known in known.items() if is_known}

    def _filter(self) -> Filter | None:
        if (band := self._cut.passband or self.correction.passband) is None:
            return None
        filters = [each or (0.0, 0) for each in self.correction.filters]
        return Filter(
            time_constant_s=[each[0] for each in filters],
            poles=[each[1] for each in filters],
            centre_hz=band.centre_hz + self._frame_hz,
            half_width_hz=band.half_width_hz,
        )

    def _crosstalk_scatter(self, problem: Problem, fit: Fit) -> Floats:
        if self.crosstalk is None:
            return np.zeros((0, fit.x.size))
        seen = self.crosstalk.scaled(1 / (self.correction.gain * self._cut.size))
        left = np.linalg.solve(seen.matrix, seen.trials - seen.matrix)
        return shifts(problem, fit, [leak(each) for each in left])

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
    if np.iscomplexobj(weights):
        raise InputError("must hold real numbers only; the fit finds each edge's phase", "topology")
    if not weights.any():
        raise InputError("couples no oscillators, so there is nothing to fit", "topology")
    return weights


def _is_vague(problem: Problem, fit: Fit) -> bool:
    error, coupling = interval(problem.trials(fit)), problem.parameters.strongest_coupling(fit.x)
    shares = error[:LIMITING] / [1.0, max(abs(fit.x[ALPHA]), 1), coupling, coupling]
    return not (np.r_[shares, error[problem.parameters.scale]] < _VAGUEST).all()


def _gain_evidence(problem: Problem, selection: Selection) -> float:
    """The root of the χ² by which the law that was taken beats the nearest other named one."""
    fit, free = selection.fit, selection.alternatives.get(Part.LIMITING)
    u, trials = (free.x, free.trials) if free else (fit.x, problem.trials(fit))
    error = float(np.std(trials[:, LIMITING])) * (len(trials) - 1) ** 0.5
    taken, best = fit.x[LIMITING], u[LIMITING]
    lead = min((best - law) ** 2 for law in (0, 1) if law != taken) - (best - taken) ** 2
    return float(np.sign(lead) * abs(lead) ** 0.5 / max(error, 1e-3)) if fit.converged else 0.0
