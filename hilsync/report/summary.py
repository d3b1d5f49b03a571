"""The numbers behind a report."""

import json
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from ..analysis import Snapshot, State
from ..analysis.snapshot import Episode
from ..analysis.stability import Curve
from ..estimate._demodulator_kernel import BRANCHES
from ..estimate.demodulator import PASS_EDGE
from ..recording.slice import RunSlice, event_text
from ..util.arrays import Array, Floats
from .bins import Bins, ratio
from .phases import Phases
from .states import States
from .survey import survey

_EVENTS_AT_ONCE = 1000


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
    settings: dict[str, Any] | None
    """The details of the last event of kind "model"."""
    path: Floats
    """[events, 2]: α and β at each of those."""

    @classmethod
    def of(cls, part: RunSlice, ring: bool | None = None) -> "RunSummary":
        """`ring` overrides what the run says of itself."""
        bins = Bins.over(part)
        states, phases, whole = survey(part, bins)
        ring = part.run.is_ring if ring is None else ring
        states.last, whole = (replace(each, ring=ring) for each in (states.last, whole))
        # A file's windows are too short to judge it as well as the whole can.
        is_file = part.run.meta.get("source", {}).get("origin") == "file" and not states.gap_count
        episodes = _on_the_clock(whole, part) if is_file else states.episodes
        curves = phases.allan.result(), phases.noise.result()
        return cls(part, bins, states, phases, *curves, whole, episodes, *_settings(part))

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
        return self._json(list(self._events()))

    def json_text(self) -> Iterator[str]:
        """That of `to_json` in pieces, so that a night's events are never all in memory."""
        head, key, tail = json.dumps(self._json([]), allow_nan=False).partition('"events": [')
        yield head + key
        events, comma = self._events(), ""
        while some := list(islice(events, _EVENTS_AT_ONCE)):
            yield comma + json.dumps(some, allow_nan=False)[1:-1]
            comma = ", "
        yield tail

    def _events(self) -> Iterator[dict[str, Any]]:
        for event in self.part.each_event():
            yield {"time_s": event.time_s, "kind": event.kind, "text": event_text(event)}

    def _json(self, events: list[dict[str, Any]]) -> dict[str, Any]:
        part, states, phases = self.part, self.states, self.phases
        shares = ratio(states.seen.sum(axis=0), states.seen.sum())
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
            "operating_point": self.settings
            and {k: self.settings[k] for k in ("alpha", "beta", "K")},
            "gap_count": states.gap_count,
            "gaps_s": states.gaps,
            "events": events,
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


def _settings(part: RunSlice) -> tuple[dict[str, Any] | None, Floats]:
    last, path = None, []
    for event in part.each_event("model"):
        last = event.details
        path.append((last["alpha"], last["beta"]))
    return last, np.array(path)


def _on_the_clock(whole: Snapshot, part: RunSlice) -> tuple[Episode, ...]:
    zero_s = (part.first_s + part.last_s - whole.window) / 2
    starts_s = [part.first_s, *(zero_s + each.start_s for each in whole.episodes[1:])]
    states = (each.state for each in whole.episodes)
    return tuple(map(Episode, starts_s, [*starts_s[1:], part.last_s], states))


def _plain(values: Array) -> Any:
    return np.where(np.isfinite(values), values, np.array(None)).tolist()
