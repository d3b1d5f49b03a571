"""The numbers behind a report."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ..analysis import Snapshot, State
from ..analysis.snapshot import Episode
from ..analysis.stability import Curve
from ..estimate._demodulator_kernel import BRANCHES
from ..estimate.demodulator import PASS_EDGE
from ..recording.slice import RunSlice, event_text
from ..util.arrays import Array
from .bins import Bins, ratio
from .phases import Phases
from .states import States


@dataclass(frozen=True, eq=False)
class RunSummary:
    """Curves have a column for each oscillator, and a last one for the array."""

    part: RunSlice
    bins: Bins
    states: States
    phases: Phases
    allan_hz: Curve
    phase_noise: Curve
    whole: Snapshot
    """The verdict with all of the part as one window, as `analyze` gives it."""
    episodes: tuple[Episode, ...]
    """On the run's clock."""

    @classmethod
    def of(cls, part: RunSlice, ring: bool | None = None) -> "RunSummary":
        """`ring` overrides what the run says of itself."""
        bins = Bins.over(part)
        states = States(part, bins)
        phases = Phases(part, bins, states.reference if part.names else 0, states.countable)
        whole = part.run.analyze(part.first_s, part.last_s) if phases.samples else states.last
        ring = part.run.is_ring if ring is None else ring
        states.last, whole = (replace(each, ring=ring) for each in (states.last, whole))
        # A file's windows are too short to judge it as well as the whole can.
        is_file = part.run.meta.get("source", {}).get("origin") == "file" and not states.gap_count
        episodes = _on_the_clock(whole, part) if is_file else states.episodes
        curves = phases.allan.result(), phases.noise.result()
        return cls(part, bins, states, phases, *curves, whole, episodes)

    @property
    def has_carrier(self) -> bool:
        """I/Q and phases come without one, unless their reference was given."""
        setup = self.part.run.setup
        return setup.reference_hz > 0 or setup.kind in ("waveform", "records")

    @property
    def flat_to_hz(self) -> float | None:
        """Beyond this offset the readout's filter hides noise. None if that is not known."""
        setup = self.part.run.setup
        if setup.kind == "waveform" and setup.margin_s:
            return PASS_EDGE * BRANCHES / setup.margin_s
        return setup.bandwidth_hz

    @property
    def allan(self) -> Curve:
        """Fractional: each column against its own mean frequency."""
        carrier_hz = self.phases.mean_frequency_hz * self.has_carrier
        return Curve(self.allan_hz.x, ratio(self.allan_hz.y, carrier_hz))

    @property
    def why_no_stability(self) -> str:
        """What to say in place of an Allan deviation or a phase noise that has no points."""
        if self.part.is_records:
            return (
                "Separate records have no absolute phase, and the dead time between them would "
                "falsify it."
            )
        return self.part.run.setup.doubt or (
            "No unbroken, unflagged stretch is long enough, or has any noise to measure."
        )

    def to_json(self) -> dict[str, Any]:
        part, states, phases = self.part, self.states, self.phases
        shares = ratio(states.seen.sum(axis=0), states.seen.sum())
        models = [event.details for event in part.events if event.kind == "model"]
        frequency_hz, slips = phases.mean_frequency_hz, np.fmax.reduce(phases.slips)
        allan, allan_hz, noise = self.allan.y.T, self.allan_hz.y.T, self.phase_noise.y.T

        def column(i: int) -> dict[str, Any]:
            return {
                "frequency_hz": _plain(frequency_hz[i]),
                "allan_deviation": _plain(allan[i]),
                "allan_deviation_hz": _plain(allan_hz[i]),
                "phase_noise_dbc_per_hz": _plain(noise[i]),
            }

        return {
            "from_s": part.first_s,
            "to_s": part.last_s,
            "samples": phases.samples,
            "final": states.last.to_json(),
            "whole": self.whole.to_json(),
            "state_shares": dict(zip((s.value for s in State), _plain(shares), strict=True)),
            "episodes": [asdict(each) | {"state": each.state.value} for each in self.episodes],
            "operating_point": {k: models[-1][k] for k in ("alpha", "beta", "K")}
            if models
            else None,
            "gap_count": states.gap_count,
            "gaps_s": states.gaps,
            "events": [
                {"time_s": e.time_s, "kind": e.kind, "text": event_text(e)} for e in part.events
            ],
            "slips_against": part.names[states.reference] if part.names else None,
            "paired": [part.names[i] for i in states.paired],
            "locked_share": _plain(states.locked_share),
            "tau_s": self.allan_hz.x.tolist(),
            "offset_hz": self.phase_noise.x.tolist(),
            "flat_to_hz": self.flat_to_hz,
            "why_no_stability": None if self.phase_noise.x.size else self.why_no_stability,
            "array": column(-1),
            "oscillators": [
                {"name": name, "slips": None if math.isnan(slips[i]) else int(slips[i])} | column(i)
                for i, name in enumerate(part.names)
            ],
        }


def _on_the_clock(whole: Snapshot, part: RunSlice) -> tuple[Episode, ...]:
    zero_s = (part.first_s + part.last_s - whole.window) / 2
    starts_s = [part.first_s, *(zero_s + each.start_s for each in whole.episodes[1:])]
    states = (each.state for each in whole.episodes)
    return tuple(map(Episode, starts_s, [*starts_s[1:], part.last_s], states))


def _plain(values: Array) -> Any:
    return np.where(np.isfinite(values), values, np.array(None)).tolist()
