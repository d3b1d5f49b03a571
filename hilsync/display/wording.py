"""Sentences and figures that the terminal and the window both show."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..analysis import Snapshot
from ..analysis.patterns import Pattern
from ..analysis.snapshot import Episode
from ..interfaces.data import usual_unit
from ..model import Model
from ..util.arrays import Floats
from ..util.units import prefix_for, with_prefix

if TYPE_CHECKING:
    from ..acquire.coupling import LoopFigures
    from ..monitor.view import View
    from ..theory.forecast import Forecast


_MOST_LISTED = 7


def figure(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) else "unknown"


def amplitude_unit(view: View) -> str:
    """Of z, amplitudes and R: "V", "model units", a file's own unit or else "file units".

    It is "" for amplitudes that are made from phases, and before the source has opened.
    """
    if (stream := view.stream) is None:
        return ""
    stated = stream.amplitude_unit
    return usual_unit(stream.kind, stream.origin) if stated is None else stated


def signal_unit(view: View) -> str:
    """Of a channel's samples as they came. A replay has only amplitudes to show."""
    if view.stream is None or view.stream.origin in ("replay", "file"):
        return amplitude_unit(view)
    return "rad" if view.stream.kind == "phase" else view.stream.signal_unit


def amplitude(value: float, unit: str, digits: int = 3) -> str:
    """In a unit from `amplitude_unit`. Only volts get a prefix: a file's unit may have its own."""
    if not math.isfinite(value):
        return "unknown"
    scale, prefix = prefix_for(float(f"{value:.{digits}g}")) if unit == "V" else (1.0, "")
    return f"{f'{value / scale:#.{digits}g}'.rstrip('.')} {prefix}{unit}".rstrip()


def frequency_digits(snapshot: Snapshot) -> int:
    """Decimals that resolve about a hundredth of a turn over the window."""
    return max(0, math.ceil(math.log10(max(snapshot.window, 1e-15) * 50)))


def headline_figures(snapshot: Snapshot, unit: str = "") -> str:
    """`unit` is that of the amplitudes."""
    digits = f".{frequency_digits(snapshot)}f"
    parts = [
        f"⟨R⟩ {amplitude(snapshot.order_parameter, unit)}",
        f"phase coherence {figure(snapshot.phase_coherence, '.3f')}",
    ]
    if snapshot.locked is not None:
        tight = f" ({snapshot.tightly_locked:,} tightly)" if snapshot.tightly_locked else ""
        parts.append(f"locked {snapshot.locked:,} of {len(snapshot.names):,}{tight}")
    if math.isfinite(omega := snapshot.order_omega):
        in_hertz = f"Ω/2π {omega / (2 * math.pi):{digits}} Hz"
        parts.append(f"Ω {omega:{digits}}" if snapshot.model_units else in_hertz)
    if snapshot.locked == len(snapshot.names) and snapshot.steady_amplitudes is not None:
        parts.append("amplitudes " + ("steady" if snapshot.steady_amplitudes else "varying"))
    window = (
        f"τ = {snapshot.window:g}" if snapshot.model_units else with_prefix(snapshot.window, "s")
    )
    return " · ".join([*parts, f"analysis window {window}"])


def findings(snapshot: Snapshot) -> list[str]:
    """What there is to say beyond the state: its name, any ratios, and when it changed."""
    lines = []
    if (pattern := snapshot.pattern) is not None or snapshot.winding:
        said = [pattern.words] if pattern else []
        # Steps of ±π can be counted either way round.
        if snapshot.winding is not None and pattern is not Pattern.ANTIPHASE:
            said.append(f"winding number {snapshot.winding}")
        lines.append(f"Pattern: {', '.join(said)}.")
    if ratios := snapshot.ratios:
        pairs = ["{} and {} at {}:{}".format(*each.oscillators, *each.ratio) for each in ratios]
        lines.append(f"Locked at a ratio: {_some(pairs)}.")
    if len(episodes := snapshot.episodes) > 1:
        lines.append(f"Within the analysis window: {episode_list(episodes, snapshot.model_units)}.")
    return lines


def episode_list(episodes: Sequence[Episode], model_units: bool = False) -> str:
    """Times are good to about a fiftieth of the whole."""
    digits = max(
        0, math.ceil(-math.log10(max(episodes[-1].end_s - episodes[0].start_s, 1e-15) / 50))
    )
    unit = ("τ = ", "") if model_units else ("", " s")
    return _some(
        [f"{e.state.words.lower()} until {unit[0]}{e.end_s:.{digits}f}{unit[1]}" for e in episodes]
    )


def _some(items: list[str]) -> str:
    more = f", and {len(items) - _MOST_LISTED:,} more" * (len(items) > _MOST_LISTED)
    return ", ".join(items[:_MOST_LISTED]) + more


def measured(value: float, error: float | None, unit: str = "") -> str:
    """To the second digit of its error."""
    if error is None or not 1e-15 < error < math.inf:
        return f"{value:.6g} {unit}".rstrip()
    digits = max(0, 1 - math.floor(math.log10(error)))
    return f"{round(value, digits) + 0.0:.{digits}f} ± {error:.{digits}f} {unit}".rstrip()


def operating_point(model: Model, errors: Floats | None) -> str:
    known = [None] * 3 if errors is None else errors[:3].tolist()
    alpha, beta, k = map(measured, (model.alpha, model.beta, model.K), known)
    return f"{'Set' if errors is None else 'Calibrated'}: α = {alpha}, β = {beta}, K = {k}."


def loop(figures: LoopFigures) -> str:
    if figures.delay_s is None or figures.delay_99_s is None:
        return "Software coupling: no drive has been sent."
    return (
        f"Software coupling: delay {with_prefix(figures.delay_s, 's', 2)}, and "
        f"{with_prefix(figures.delay_99_s, 's', 2)} at the 99th percentile; "
        f"{figures.answered:,} samples answered, {figures.missed:,} deadlines missed."
    )


def prediction(forecast: Forecast | None, beta: float) -> str:
    from ..theory.patterns import IN_PHASE, state_name

    if forecast is None:
        return "Computing the locking boundary…"
    if forecast.theory is None:
        return "The array is too large for a live locking boundary; try `hilsync predict`."
    held = forecast.range
    (edge, side), margin = held.nearest(beta), held.margin(beta)
    if math.isnan(edge):
        claim = "the locking boundary is unknown: the solver did not converge"
    elif math.isinf(edge):
        claim = "stays fully locked at every β" if margin > 0 else "never locks fully"
    else:
        span = f"β {'>' if side > 0 else '<'} {edge:.4g}"
        if math.isfinite(held.high - held.low):
            span = f"{held.low:.4g} < β < {held.high:.4g}"
        state = (
            "full locking" if held.pattern == IN_PHASE else state_name(held.pattern, held.winding)
        )
        claim = f"{state} holds for {span}, margin {round(margin, 3) + 0.0:+.3f}"
    return f"Predicted at α = {forecast.model.alpha:.4g} ({forecast.theory}): {claim}."
