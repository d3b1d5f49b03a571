"""What a user has to be told beside a calibration's figures."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..util.arrays import Floats
from ..util.units import with_prefix
from .diagnosis import TOLERANCE, Diagnosis, relative
from .fit import Problem
from .parameters import BETA, RATE, Part
from .residuals import Cause
from .selection import Selection
from .sign import Sign

CLEAR = 3.0
"""Standard errors by which one gain law must beat the other."""
_WELL_EXPLAINED = 0.8
"""Empirical, and held by test_notes.py: a fit that explains less may have the wrong wiring."""
_NOTICEABLE = 0.005
"""Of the motion. A smaller misfit widens no interval by more than the usual noise does."""
_LINEAR = 0.05
"""The largest leak whose size is estimated well without undoing it."""
_COARSE = 1.2
"""Radians a sample, beyond which the harmonics of a beat alias."""
_ABSENT = 0.1
"""Of the strongest edge."""

_ADVICE = {
    Cause.CROSSTALK: "The likely cause is cross-talk between the channels{size}. Record the array "
    "with its coupling off, and give that recording as --uncoupled. On a rig, --coupling-off "
    "KNOB=VALUE takes it for you.",
    Cause.FILTER: "The likely cause is a low-pass filter in the readout{size}. State it with "
    "--time-constant and --poles, or shorten the lock-in's time constant.",
    Cause.OFFSET: "The likely cause is a steady offset in X and Y, such as feedthrough of the "
    "reference. Null it at the lock-in.",
    Cause.WIRING: "The likely cause is coupling that the topology does not have, or channels in "
    "another order. --edges shows which oscillator drives which.",
    Cause.OTHER: "Check the channels' order and each sign of Y, that no input is compressed, and "
    "any cross-talk (--uncoupled) or filter (--time-constant). If those are right, the oscillators "
    "do not follow the amplitude equation: try weaker coupling, or a smaller --span.",
}
_HINTS = {
    Cause.CROSSTALK: "It may be slight cross-talk, which --uncoupled undoes, or a low Q.",
    Cause.FILTER: "It may be a filter in the readout, which --time-constant undoes.",
    Cause.OFFSET: "It may be a steady offset in X and Y.",
    Cause.WIRING: "It may be stray coupling; see --edges.",
    Cause.OTHER: "It may come from the oscillators themselves, as it does at a low Q.",
}
_ALREADY = {
    Cause.CROSSTALK: "It looks like cross-talk{size} beyond that of the uncoupled recording. Take "
    "that one again through the same readout, and check for a filter (--time-constant).",
    Cause.FILTER: "It looks like a filter other than the one that was undone. Check the time "
    "constant and the poles, or shorten the time constant if noise limits the correction.",
}


def topology_note(best: str, n: int) -> list[str]:
    if n == 3 and best == "all":
        return [
            "No topology was given, and 'all' was taken. A ring of 3 is the same graph; with "
            "--topology ring, β and K come out ⅔ as large."
        ]
    return [f"No topology was given; {best!r} fits best of all, ring and chain."] * (n > 2)


def misfit_note(
    problem: Problem, diagnosis: Diagnosis, names: Sequence[str], undone: set[Cause]
) -> str:
    cause, size = diagnosis.cause, ""
    if diagnosis.size and cause is Cause.FILTER:
        pole_s = with_prefix(problem.windows[0].step_s * (diagnosis.size / 4) ** 0.5, "s", 1)
        size = f", roughly like four poles of {pole_s}"
    elif diagnosis.size and diagnosis.size < _LINEAR:
        size = f", of about {100 * diagnosis.size:.1g}%"
    where = ", ".join(names[n] for n in diagnosis.where)
    advice = (_ALREADY if cause in undone else _ADVICE)[cause].format(size=size)
    fastest = max(
        np.abs(each.slope.imag.mean(axis=0)).max() * each.step_s for each in problem.windows
    )
    if fastest > _COARSE:
        advice = f"An oscillator turns by {fastest:.1f} rad a sample; sample faster first. {advice}"
    return (
        f"The model does not describe this recording{where and f', least of all {where}'}, so "
        f"these figures may be far off. {advice}"
    )


def doubts(
    problem: Problem, selection: Selection, diagnosis: Diagnosis, undone: set[Cause]
) -> Iterator[str]:
    """Of a model that fits."""
    x, parameters = selection.fit.x, problem.parameters
    edges = np.abs(parameters.unequal_weights(x)[tuple(parameters.edges.T)])
    tied = problem.explained(selection.tied.x)
    if edges.min() < _ABSENT * edges.max() and tied < _WELL_EXPLAINED:
        yield (
            f"With equal edges the model accounts for only {max(tied, 0):.0%} of the motion, and "
            "some edges are absent. β is the mean over all. Check the topology: try --edges."
        )
    elif (explained := problem.explained(x)) < _WELL_EXPLAINED:
        yield (
            f"The model accounts for only {max(explained, 0):.0%} of the motion. The rest looks "
            "like noise, which may hide a fault of the wiring or the readout."
        )
    if diagnosis.structure > _NOTICEABLE:
        yield (
            f"The model misses {diagnosis.structure:.1%} of the motion beyond noise. That is too "
            f"little to reject it, and the intervals allow for it. {_HINTS[diagnosis.cause]}"
        )
    if (cause := diagnosis.ambiguous) is not None:
        fault, option = {
            Cause.CROSSTALK: ("Cross-talk", "--uncoupled"),
            Cause.FILTER: ("A filter in the readout", "--time-constant"),
        }[cause]
        yield (
            f"{fault} would explain this recording as well as the reported model does. The "
            f"intervals allow for both; {option} decides."
        )
    elif Cause.CROSSTALK not in undone:
        leak = diagnosis.suspects[Cause.CROSSTALK]
        if (unseen := relative(problem, x, leak.shift_error)) > TOLERANCE:
            yield (
                f"Cross-talk of up to {100 * leak.size_error:.2g}% would not show in this "
                f"recording, and could move the figures by {unseen:.0%}. The intervals assume "
                "none; --uncoupled measures it."
            )
    if problem.guess.one_way:
        yield (
            "The coupling runs one way and closes no loop, so β and K cannot be told from the "
            "channels' phases. Those are taken as read; --tone measures them. An oscillator that "
            "nothing drives shows little of its own α and rate."
        )
    elif Part.EDGE_PHASES in selection.fit.free:
        taken = "as even as they can be" if Part.CHANNEL_PHASES in selection.fit.free else "as read"
        yield (
            "The edges differ in phase, which cannot be told from the channels' own phases. "
            f"They are given {taken}; --tone measures the channels."
        )
    if not parameters.edge_sizes.size:
        yield "There are too many edges to fit each one, so they are taken to be equal."


def sign_note(problem: Problem, x: Floats, sign: Sign) -> list[str]:
    reason = "In this topology, inverting every second channel looks like reversing β and K."
    loading = np.abs(x[BETA] * problem.parameters.weights.sum(axis=1)).max()
    shift = with_prefix(2 * loading * math.exp(x[RATE]) / math.tau, "Hz", 2)
    return {
        "measured": [],
        "assumed": [f"The sign of β assumes that no channel is inverted. {reason}"],
        "unknown": [
            f"The sign of β cannot be known, since the channels' phases are far apart. {reason} "
            f"The other sign would also move the natural frequencies, by up to {shift}. Measure "
            "the phases with --tone first."
        ],
    }[sign]


def gain_note(evidence: float, chosen: bool) -> list[str]:
    if chosen and evidence < CLEAR:
        return ["These data do not tell the gain law. The intervals allow for that; see --gain."]
    return ["Another gain law fits better."] if evidence < -CLEAR else []
