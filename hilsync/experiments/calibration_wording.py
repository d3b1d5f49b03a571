"""A calibration in words and tables, for the terminal and the window."""

import math

import numpy as np

from ..calibration.result import Calibration
from ..display.wording import measured

Rows = list[tuple[str, ...]]
"""A table, with its headings first."""


def calibration_lines(c: Calibration) -> list[str]:
    e, law = c.errors, "Van der Pol" if c.gain == "vdp" else "Limiter"
    graph = c.topology if isinstance(c.topology, str) else "the rig's matrix"
    return [
        f"α = {measured(c.alpha, e.alpha)}, β = {measured(c.beta, e.beta)}, "
        f"K = {measured(c.K, e.K)}, relaxation rate {measured(c.rate_per_s, e.rate_per_s, '/s')}.",
        f"{law} gain. Topology: {graph}. The model explains {c.explained:.1%} of the motion. "
        "Intervals are 95%.",
        *(f"Note: {note}" for note in c.notes),
    ]


def oscillator_rows(c: Calibration) -> Rows:
    e = c.errors
    headings: Rows = [("Name", "Natural frequency (Hz)", "Signal at |z| = 1", "Channel phase (°)")]
    return headings + [
        (
            name,
            measured(c.frequency_hz[i], e.frequency_hz[i]),
            measured(c.scale[i], e.scale[i]),
            measured(math.degrees(c.phase[i]), math.degrees(e.phase[i])),
        )
        for i, name in enumerate(c.names)
    ]


def knob_rows(c: Calibration) -> Rows:
    """Each knob's main effect, and the largest other one that stands out of its error."""
    rows: Rows = [("Knob", "For each unit, moves", "Largest cross-talk")]
    labels = ["α", "β", *(f"{name} (Hz)" for name in c.names)]
    scale = np.r_[1, 1, np.full(len(c.names), 2 * math.pi / c.rate_per_s)]
    for name, knob in c.knobs.items():
        slope, error = (np.r_[s.alpha, s.beta, s.frequency_hz] for s in (knob.slopes, knob.errors))
        order = [i for i in np.argsort(-np.abs(slope) * scale) if abs(slope[i]) > 2 * error[i]]
        said = [f"{labels[i]} by {measured(slope[i], error[i])}" for i in order[:2]]
        rows.append((name, *said, *("NOTHING", "none")[len(said) :]))
    return rows
