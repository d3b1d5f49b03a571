"""A run on one page."""

import heapq
import textwrap
import warnings
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import NullFormatter

from ..analysis.stability import Curve
from ..display.wording import episode_list, findings, headline_figures
from ..errors import InputError
from ..interfaces.model_json import model_from_json
from ..palette import GREY, RED
from ..recording.format import Event
from ..recording.slice import event_text
from ..recording.units import recorded_unit
from ..report.summary import RunSummary
from ..theory.array_spec import ArraySpec
from ..theory.forecast import LARGEST_LIVE_EXACT
from . import report_time
from .report_parts import draw_each, legend_beside, literal, say
from .style import legend_below, new_figure, save
from .theory import draw_plane

_LINE_IN, _COLUMNS = 0.18, 125
_MOST_EVENTS = 20


def save_report(summary: RunSummary, path: Path) -> None:
    with warnings.catch_warnings():
        # A character that the font lacks is drawn as a box, which says so well enough.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        save(report_figure(summary), path)


def report_figure(summary: RunSummary) -> Figure:
    head, foot = _heading(summary), _log(summary)
    plots_in = [7.5, 4.0, 3.4] if summary.phases.samples else []
    heights_in = [0.5 + _LINE_IN * len(head), *plots_in, 0.5 + _LINE_IN * len(foot)]
    figure = new_figure(11.7, sum(heights_in))
    figure.set_layout_engine("constrained", w_pad=0.15, h_pad=0.05)
    top, *rows, bottom = (
        figure.add_subfigure(cell)
        for cell in figure.add_gridspec(len(heights_in), 1, height_ratios=heights_in)  # type: ignore[attr-defined]
    )
    _write(top, literal(summary.part.run.path.name, 70), head)
    _write(bottom, "Gaps, knob writes and notes", foot)
    if not rows:
        return figure
    timed = rows[0].subplots(5, sharex=True, height_ratios=[0.85, 1.1, 1.6, 1.5, 1])
    report_time.draw_states(timed[0], summary)
    report_time.draw_order(timed[1], summary)
    report_time.draw_frequencies(timed[2], summary)
    report_time.draw_slips(timed[3], summary)
    report_time.draw_events(timed[4], summary)
    pairs, plane = rows[1].subplots(1, 2)
    _draw_pairs(pairs, summary)
    _draw_operating_point(plane, summary)
    _draw_stability(*rows[2].subplots(1, 2), summary=summary)
    return figure


def _write(area: SubFigure, title: str, lines: list[str]) -> None:
    height_in = 0.5 + _LINE_IN * len(lines)
    area.text(0.02, 1 - 0.3 / height_in, title, size=12, weight="bold")
    # Without a renderer to measure it, each line would make one of a whole page, and keep it.
    ruler = RendererAgg(1, 1, area.dpi)  # type: ignore[no-untyped-call]
    for i, line in enumerate(lines):
        # A line of wide letters is set smaller, so that it stays on the page.
        text = area.text(0.02, 1 - (0.55 + _LINE_IN * i) / height_in, literal(line, 200), size=9)
        width = text.get_window_extent(ruler).width
        text.set_fontsize(9 * min(1, 0.96 * area.bbox.width / (width + 1)))


def _heading(summary: RunSummary) -> list[str]:
    part, last, meta = summary.part, summary.states.last, summary.part.run.meta
    source = meta.get("source", {"origin": "source", "description": "unknown"})
    episodes, whole = summary.episodes, summary.whole
    started = source["origin"] != "file" and meta.get("started")
    lines = [
        f"{source['origin'].upper()}: {source['description']}",
        f"Started {started or 'at an unknown time'}. Oscillators: {len(part.names):,}. "
        f"{'Records' if part.is_records else 'Samples'}: {summary.phases.samples:,}, "
        f"from {part.first_s:g} to {part.last_s:g} s.",
        " ".join(
            [
                f"As a whole: {whole.state.words}. {whole.reason}",
                *findings(replace(whole, changes=())),
            ]
        ),
        *([f"Episodes: {episode_list(episodes)}."] if len(episodes) > 1 else []),
        f"At the end: {last.state.words}. {last.reason}",
        *findings(last),
        *([headline_figures(last, recorded_unit(part.run))] if last.window else []),
        *last.notes,
    ]
    return [each for line in lines for each in textwrap.wrap(line, _COLUMNS, max_lines=3)]


def _log(summary: RunSummary) -> list[str]:
    """What a person wrote comes first if there is no room for all, and a ramp's steps last."""
    states, part = summary.states, summary.part
    gaps = ((1, a, f"gap: until {b:g} s") for a, b in states.gaps)
    entries = chain(gaps, map(_entry, part.notable_events(_MOST_EVENTS)))
    shown = sorted(heapq.nsmallest(_MOST_EVENTS, entries, key=lambda e: e[0]), key=lambda e: e[1])
    lines = [
        line
        for _, time_s, text in shown
        for line in textwrap.wrap(
            f"{time_s:g} s   {text}", _COLUMNS, subsequent_indent=" " * 8, max_lines=3
        )
    ]
    if more := part.event_count + states.gap_count - len(shown):
        lines.append(f"… and {more:,} more, which hilsync export lists.")
    return lines or ["None."]


def _entry(event: Event) -> tuple[int, float, str]:
    """Its rank, time and words."""
    routine = event.kind == "model" or event.move
    found = event.kind in ("note", "error") or "verdict" in event.details
    return 0 if found else 2 if routine else 1, event.time_s, f"{event.kind}: {event_text(event)}"


def _draw_pairs(axes: Axes, summary: RunSummary) -> None:
    axes.set_title("Pairwise locking")
    share, paired = 100 * summary.states.locked_share, summary.states.paired
    np.fill_diagonal(share, np.nan)
    if np.isnan(share).all():
        _unknown(axes, "Locking could not be judged at any time.")
        return
    colours = colormaps["viridis"].with_extremes(bad="#DDDDDD")
    image = axes.imshow(share, colours, vmin=0, vmax=100, aspect="auto", interpolation="nearest")
    bar = axes.figure.colorbar(
        image, ax=axes, label="Locked, % of the time judged\n(grey: unknown)"
    )
    if bar.solids is not None:  # To rasterise it, a PDF would take the memory of a whole page.
        bar.solids.set(rasterized=False, edgecolor="face")
    ticks = np.linspace(0, paired.size - 1, paired.size if paired.size <= 16 else 6).astype(int)
    labels = [literal(summary.part.names[i], 12) for i in paired[ticks]]
    axes.set_xticks(ticks, labels, fontsize=8, rotation=90 * (max(map(len, labels)) > 4))
    axes.set_yticks(ticks, labels, fontsize=8)
    axes.set(xlabel="Oscillator", ylabel="Oscillator")
    for i, j in np.argwhere(np.isfinite(share)) if paired.size <= 8 else ():
        ink = "black" if share[i, j] > 55 else "white"
        axes.text(j, i, f"{share[i, j]:.0f}", ha="center", va="center", color=ink, size=8)


def _draw_operating_point(axes: Axes, summary: RunSummary) -> None:
    axes.set_title("Operating point")
    if summary.settings is None:
        _unknown(axes, "The run holds no α and β, so its operating point is not known.")
        return
    model = model_from_json(summary.settings)
    alpha, beta = summary.path.T
    spec = ArraySpec(None, model, True, LARGEST_LIVE_EXACT)
    reach = max(3.0, 1.5 * np.abs(alpha).max())
    alphas = np.linspace(-reach * (alpha.min() < 0), reach, 61 if model.size <= 16 else 31)
    title, height = f"Operating point, K = {model.K:g}", max(1.5 * np.abs(beta).max(), 0.1)
    try:
        curves = spec.curves(alphas)
    except InputError:  # The theory does not cover every setting that can be simulated.
        curves = None
    if curves is None or spec.array is None:
        title += "; boundaries unknown"
        axes.set(xlabel="α (frequency pulling)", ylabel="β (reactive coupling)")
    else:
        edges = curves.lower if model.beta < 0 else curves.upper
        edge = abs(edges[np.argmin(np.abs(alphas - model.alpha))])
        height = max(height, 2 * edge if np.isfinite(edge) else 1.0)
        bottom = -height if min(alpha.min(), beta.min()) < 0 else -0.04 * height
        draw_plane(axes, curves, (bottom, height))
    if np.ptp(alpha) or np.ptp(beta):
        axes.plot(alpha, beta, ".:", color=RED, linewidth=0.8, label="earlier")
    label = f"at the end: α = {model.alpha:g}, β = {model.beta:g}"
    axes.plot(model.alpha, model.beta, "o", color=RED, label=label, clip_on=False)
    axes.set_title(title)
    legend_below(axes, drop=0.2, width=60)


def _draw_stability(allan: Axes, noise: Axes, *, summary: RunSummary) -> None:
    deviation = summary.allan if summary.has_carrier else summary.allan_hz
    deviation = Curve(deviation.x, np.where(deviation.y > 0, deviation.y, np.nan))
    sigma = "Fractional, σy(τ)" if summary.has_carrier else "σ(τ) (Hz); carrier unknown"
    offset = "Offset from the carrier (Hz)"
    for axes, curve, title, x, y in (
        (allan, deviation, "Overlapping Allan deviation", "Averaging time τ (s)", sigma),
        (noise, summary.phase_noise, "Phase noise", offset, "L(f) (dBc/Hz)"),
    ):
        axes.set_title(title)
        if np.isnan(curve.y).all():
            _unknown(axes, summary.why_no_stability)
            continue
        draw_each(axes, curve.x, curve.y, summary.part.names)
        axes.set(xscale="log", yscale="log" if axes is allan else "linear", xlabel=x, ylabel=y)
        if curve.x[-1] > 5 * curve.x[0]:
            axes.xaxis.set_minor_formatter(NullFormatter())
        axes.grid(linewidth=0.3)
        if flat_hz := summary.flat_to_hz:
            left, right = axes.get_xlim()
            low, high = (left, 0.5 / flat_hz) if axes is allan else (flat_hz, right)
            if low < high:
                axes.axvspan(
                    low, high, color=GREY, alpha=0.2, lw=0, label="lowered by the\nreadout's filter"
                )
                axes.set_xlim(left, right)
    legend_beside(noise if noise.lines else allan)


def _unknown(axes: Axes, why: str) -> None:
    say(axes, f"Unknown. {why}")
    axes.set_xticks([])
