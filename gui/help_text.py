"""What the Help menu says, as HTML."""

import html
from collections.abc import Iterable

from hilsync.analysis import State
from hilsync.analysis.snapshot import MOTIONS

from .plots.markers import LOOKS
from .theme import STATE_COLOURS

_STEPS = {
    "Open": "Choose a demo, a rig or a recording under Open, or drop a file on the window. The "
    "badge at the top left says whether the data are simulated, emulated, replayed or real.",
    "Look": "Hover over a panel for what it shows. Panels can be dragged, stacked and closed, and "
    "View brings them back. Click an oscillator anywhere to select it everywhere.",
    "Tune": "A knob is an output that tunes the array. None moves until you press Arm. Then type "
    "a value in Knobs, and press Enter. A simulator's parameters act at once.",
    "Stop": "SAFE aborts any experiment, ramps every armed knob to its safe value, and disarms.",
    "Keep": "Record writes a run file, with your notes. Export saves a recording, or any plot.",
    "Look back": "History shows the whole run. Click a change of state, a note or an alert to see "
    "that moment, with its voltages. Select a stretch for its verdict, or to export it.",
    "Trust": "A red bar at the bottom is an alert, such as a lost lock or link, and Events keeps "
    "it. A red outline is a mistake in that field. Plots marked STALE get no data.",
}
_STATES = {
    State.FULLY_LOCKED: "All oscillators share one frequency.",
    State.PARTIALLY_LOCKED: "A cluster shares one frequency, and other oscillators do not.",
    State.SYNCHRONIZED: "The phases are ordered, but no oscillators share a frequency.",
    State.UNSYNCHRONIZED: "The phases drift apart.",
    State.UNKNOWN: "The data cannot tell the state. It does not mean unlocked. The reason stands "
    "beside it, and the manual's Troubleshooting says what to do.",
}
_MOTIONS = {
    "locked": "It has the largest cluster's frequency, and a steady phase.",
    "orbiting": "It has that frequency, but its phase swings: χ is below 0.99.",
    "other cluster": "It shares a frequency with others, outside the largest cluster.",
    "running": "Its phase keeps gaining or losing turns against the others.",
    "unknown": "Its signal does not allow a verdict.",
}
_SYMBOLS = {
    "z": "Complex amplitude: an oscillator's amplitude and phase, as a lock-in's X + iY.",
    "ψ": "The order parameter: the mean of all z.",
    "R": "The size of the order parameter. ⟨R⟩ is its mean over time.",
    "Ω": "The frequency at which the order parameter turns.",
    "ω": "Natural frequency: at vanishing amplitude and without coupling, in model units.",
    "α": "Pulling: how far the amplitude moves the frequency.",
    "β": "Reactive coupling, which shifts frequencies as a spring does.",
    "K": "Dissipative coupling, which damps differences as a drag does.",
    "χ": "Synchronization index: 1 for a phase that keeps its distance to the order parameter's.",
}
_WORDS = {
    "Analysis window": "The stretch of time that one verdict is about.",
    "Cluster": "A group of oscillators that are locked to each other.",
    "Slip": "One whole turn that a phase gains or loses against another.",
    "Phase coherence": "The size of the order parameter with every amplitude set to 1.",
    "Locking boundary": "Where a fully locked array loses its lock.",
    "Margin": "The distance in β to the locking boundary. It is negative outside.",
    "Model units": "Those of the equation, in which a free oscillator has an amplitude of 1.",
}
_GESTURES = {
    "In every plot": {
        "Wheel": "Zoom",
        "Drag": "Pan",
        "Double-click, or Home": "Go back to the usual view",
        "Hover": "Read the values under the pointer",
    },
    "In History": {
        "Click": "Place the cursor",
        "Click the band of states": "Go to the change, note or alert there",
        "Shift+drag, or drag along the band": "Select a stretch",
        "Ctrl+wheel": "Zoom a lane's height",
    },
    "Elsewhere": {
        "Click an oscillator": "Select it everywhere",
        "Drag the α–β point": "Set α and β. Armed knobs ramp when you let go",
        "Enter, in Knobs": "Set the value that you typed",
        "Escape, in Knobs": "Take back what you typed",
    },
}


def section(title: str, rows: Iterable[tuple[str, str]]) -> str:
    """Each row is a term and its meaning, as plain text."""
    return _section(title, ((html.escape(term), meaning) for term, meaning in rows))


def guide() -> str:
    states = ((_sign(STATE_COLOURS[state], "■") + state.words, _STATES[state]) for state in _STATES)
    motions = (
        (_sign(look[0], look[-1]) + motion, _MOTIONS[motion])
        for motion, look in zip(MOTIONS, LOOKS, strict=True)
    )
    return (
        section("The window", _STEPS.items())
        + _section("The state of the array", states)
        + _section("The motion of an oscillator", motions)
        + section("Symbols", _SYMBOLS.items())
        + section("Words", _WORDS.items())
    )


def gestures() -> str:
    return "".join(section(title, rows.items()) for title, rows in _GESTURES.items())


def _sign(colour: str, sign: str) -> str:
    return f'<span style="color: {colour}">{sign}</span> '


def _section(title: str, rows: Iterable[tuple[str, str]]) -> str:
    cells = "".join(
        f'<tr><td style="white-space: nowrap"><b>{term}</b></td>'
        f"<td>{html.escape(meaning)}</td></tr>"
        for term, meaning in rows
    )
    return f'<h3>{html.escape(title)}</h3><table cellpadding="3">{cells}</table>'
