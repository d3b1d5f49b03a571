"""A calibration in words and tables, for the terminal and the window."""

import math
from typing import Any

import numpy as np

from ..calibration.map import model_of
from ..calibration.result import Calibration, Slopes
from ..display.wording import measured
from ..estimate.correction import rescaled
from ..theory.units import MATHENY, to_matheny

Rows = list[tuple[str, ...]]
"""A table, with its headings first."""
_UNEQUAL = {"alphas": "α", "rates_per_s": "rates", "coupling": "edges"}


def matheny(c: Calibration) -> dict[str, Any]:
    """ω, from the mean frequency, α, β and K in the units of the NEMS literature."""
    model = model_of(c)
    omega, alpha, beta = to_matheny(model.omega, c.alpha, c.beta)
    return {"omega": omega.tolist(), "alpha": alpha, "beta": beta, "K": MATHENY.rate(c.K)}


def calibration_lines(c: Calibration) -> list[str]:
    e, theirs = c.errors, matheny(c)
    graph = c.topology if isinstance(c.topology, str) else "the rig's matrix"
    law = {"vdp": "Van der Pol gain", "limiter": "Limiter gain"}.get(c.gain)
    law = law or f"Soft limiter, u = {measured(c.limiting or 0.0, e.limiting)}"
    unequal = [_UNEQUAL[key] for key in c.unequal]
    undone = [
        what for what, done in {"filter": c.filter, "cross-talk": c.crosstalk}.items() if done
    ]
    failed = c.notes[-1:] if c.fits is False else []
    return [
        *(f"DOES NOT FIT. {note}" for note in failed),
        f"α = {measured(c.alpha, e.alpha)}, β = {measured(c.beta, e.beta)}, "
        f"K = {measured(c.K, e.K)}, relaxation rate {measured(c.rate_per_s, e.rate_per_s, '/s')}.",
        f"In the units of Matheny et al.: α = {measured(theirs['alpha'], MATHENY.rate(e.alpha))}, "
        f"β = {measured(theirs['beta'], MATHENY.rate(e.beta))}, and the frequencies span "
        f"Δω = {np.ptp(theirs['omega']):.3g}.",
        f"{law}. Topology: {graph}. The model explains {c.explained:.1%} of the motion. "
        "Intervals are 95%.",
        *[f"Those are means. The data show unequal {', '.join(unequal)}."] * bool(unequal),
        *[f"Corrected for the readout's {' and '.join(undone)}{_leak(c)}."] * bool(undone),
        *(f"Note: {note}" for note in c.notes if note not in failed),
    ]


def calibration_tables(c: Calibration) -> list[Rows]:
    return [rows for rows in (_oscillator_rows(c), _edge_rows(c), _knob_rows(c)) if rows[1:]]


def _leak(c: Calibration) -> str:
    """Beside the channel's own signal."""
    if c.crosstalk is None:
        return ""
    shares = np.abs(rescaled(c.crosstalk.array(), 1 / np.array(c.scale)))
    np.fill_diagonal(shares, 0)
    n, m = np.unravel_index(int(shares.argmax()), shares.shape)
    return f"; the largest leak is {shares[n, m]:.1%}, from {c.names[m]} into {c.names[n]}"


def _oscillator_rows(c: Calibration) -> Rows:
    e = c.errors
    columns: dict[str, Any] = {
        "Natural frequency (Hz)": (c.frequency_hz, e.frequency_hz),
        **({"α": (c.alphas, e.alphas)} if "alphas" in c.unequal else {}),
        **({"Rate (/s)": (c.rates_per_s, e.rates_per_s)} if "rates_per_s" in c.unequal else {}),
        "Signal at |z| = 1": (c.scale, e.scale),
        "Channel phase (°)": (np.degrees(c.phase), np.degrees(e.phase)),
    }
    cells = [map(measured, values, errors) for values, errors in columns.values()]
    return [("Name", *columns), *zip(c.names, *cells, strict=True)]


def _edge_rows(c: Calibration) -> Rows:
    """K·W and β·W of each edge, where they differ."""
    rows: Rows = [("Edge", "K·W", "β·W")]
    if "coupling" in c.unequal and c.coupling and c.errors.coupling:
        coupling = c.coupling.array()
        for n, m in np.argwhere(coupling):
            edge, error = coupling[n, m], c.errors.coupling[n][m]
            parts = measured(edge.real, error), measured(edge.imag, error)
            rows.append((f"{c.names[m]} on {c.names[n]}", *parts))
    return rows


def _knob_rows(c: Calibration) -> Rows:
    """Each knob's main effect, the largest other one that stands out of its error, and its bend."""
    curved = any(knob.square for knob in c.knobs.values())
    headings = "Knob", "For each unit, moves", "Largest side effect"
    rows: Rows = [(*headings, *["For each unit²"] * curved)]
    for name, knob in c.knobs.items():
        said = _effects(c, knob.slopes, knob.errors)
        bend = _effects(c, knob.square, knob.square_errors) if knob.square else []
        nothing = "nothing here" if bend else "NOTHING"
        cells = [*said, *(nothing, "none")[len(said) :]][:2] + [*bend, "none"][:1] * curved
        rows.append((name, *cells))
    return rows


def _effects(c: Calibration, slopes: Slopes, errors: Slopes | None) -> list[str]:
    """Those that stand out of their errors, the largest first."""
    labels = ["α", "β", "K", *(f"{name} (Hz)" for name in c.names)]
    scale = np.r_[1, 1, 1, np.full(len(c.names), 2 * math.pi / c.rate_per_s)]
    slope, error = (np.r_[s.alpha, s.beta, s.K, s.frequency_hz] for s in (slopes, errors or slopes))
    order = [i for i in np.argsort(-np.abs(slope) * scale) if abs(slope[i]) > 2 * error[i]]
    return [f"{labels[i]} by {measured(slope[i], error[i])}" for i in order]
