"""From the steps of each oscillator's knob to its verdict. Nothing here moves or waits.

A lock shifts its phase difference to a new constant, and back. A free phase runs, and stays where
it was left. A leak keeps its phase, and its own knob does nothing but cross-talk.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ...interfaces.data import Flag
from .dwell import Dwell
from .evidence import RUNNING, TOO_HARD, Evidence
from .response import Change, Reaction, Step
from .result import Doubt, Finding, Other, Verdict

_EXACT = 0.01
"""Radians within which a strong channel must keep its phase, to be another's signal again."""


def decide(
    names: Sequence[str], first: Dwell, steps: Mapping[int, Sequence[Step]]
) -> list[Finding]:
    """`first` is a dwell at rest. `steps` has an entry for each oscillator that has a knob."""
    evidence = Evidence(first, steps)
    copies = evidence.mixing.copies
    empty = {
        i
        for i, copy in copies.items()
        if not evidence.flags[[i, *copy.shares]].any() and _empty(evidence, i)
    }
    alive = [i for i in evidence.sound if i not in empty]
    groups = _groups(evidence, alive)
    findings = []
    for i, name in enumerate(names):
        if flags := int(evidence.flags[i]):
            doubt = Doubt.CLIPPED if flags & Flag.OVERLOAD else Doubt.BAD_DATA
            findings.append(Finding(name, Verdict.UNKNOWN, doubt))
            continue
        if i in empty:
            shares = {names[j]: share for j, share in copies[i].shares.items()}
            finding = Finding(name, Verdict.NO_OSCILLATOR, None, (), shares, copies[i].feedthrough)
        elif i not in steps:
            finding = Finding(name, Verdict.UNKNOWN, Doubt.NO_KNOB)
        elif not evidence.faint_copy(i) and evidence.changed(i):
            finding = Finding(name, Verdict.UNKNOWN, Doubt.STATE_CHANGED)
        elif partners := tuple(names[j] for j in sorted(groups[i] - {i})):
            finding = Finding(name, Verdict.LOCKED, None, partners)
        elif (unsure := _doubt(evidence, i, [j for j in alive if j != i])) is not None:
            finding = Finding(name, Verdict.UNKNOWN, unsure)
        else:
            finding = Finding(name, Verdict.FREE)
        findings.append(_with_figures(finding, evidence, i, names))
    return findings


def _empty(evidence: Evidence, i: int) -> bool:
    """A strong channel needs more proof: it may be a stiff lock, or the lock-ins' own reference."""
    copy = evidence.mixing.copies[i]
    if copy.silent:
        return True
    errors = [r.phase.error[i] for j in copy.shares for r in evidence.last(j)]
    exact = bool(errors) and max(errors) < _EXACT
    return evidence.feeble(i) and (bool(evidence.mixing.weak[i]) or exact)


def _groups(evidence: Evidence, alive: list[int]) -> dict[int, set[int]]:
    """Who is locked with whom, directly or through others."""
    # A mixture of two locked oscillators shifts against both, so a weak channel has to show more.
    weak = evidence.mixing.weak & (len(alive) > 2)
    real = [i for i in alive if not (evidence.faint_copy(i) or (weak[i] and evidence.feeble(i)))]
    groups = {i: {i} for i in alive}
    for i in real:
        for j in real:
            if j not in groups[i] and evidence.holds(i, j) and not evidence.slips(j, i):
                joined = groups[i] | groups[j]
                groups |= dict.fromkeys(joined, joined)
    return groups


def _doubt(evidence: Evidence, i: int, others: list[int]) -> Doubt | None:
    """None for an oscillator that is free."""
    last = evidence.last(i)
    if not last:
        return Doubt.STEP_TOO_SMALL
    unsure = [j for j in others if not (evidence.runs(i, j) or evidence.runs(j, i))]
    moved = all(evidence.moved(i, response) for response in last)
    seen = all(response.frequency.clear[i] for response in last)
    if evidence.feeble(i) and not (moved and seen):
        return Doubt.KNOB_INEFFECTIVE
    if unsure or evidence.faint_copy(i):
        reactions = {reaction for j in unsure for reaction in evidence.reactions(i, j)}
        if any(r.reactions[j] in TOO_HARD for r in evidence.responses(i) for j in unsure):
            return Doubt.STEP_TOO_LARGE
        shifted = [j for j in unsure if evidence.reactions(i, j) == {Reaction.SHIFTED}]
        if Reaction.CREEPING in reactions or any(evidence.lingers(i, j) for j in shifted):
            return Doubt.UNSETTLED
        followed = any(
            all(r.frequency.clear[j] and not r.beat.clear[j] for r in last) for j in unsure
        )
        return Doubt.NO_PHASE_SHIFT if followed else Doubt.STEP_TOO_SMALL
    if evidence.flags.any():  # It may be locked with one that could not be read.
        return Doubt.BAD_DATA
    # An uneven beat can hide a small step, but a strong signal that beats with all is no leak.
    beats = all(evidence.reactions(i, j) == {Reaction.BEATING} for j in others)
    strong = not evidence.mixing.weak[i] and i not in evidence.mixing.copies
    if moved or (others and beats and strong):
        return None
    elsewhere = all(response.beat.clear[others].any() for response in last)
    return Doubt.KNOB_INEFFECTIVE if elsewhere else Doubt.STEP_TOO_SMALL


def _with_figures(finding: Finding, evidence: Evidence, i: int, names: Sequence[str]) -> Finding:
    """Its `step` is left as a share of the knob's range."""
    if not evidence.responses(i):
        return finding
    r = evidence.responses(i)[-1]

    def hertz(change: Change, j: int) -> tuple[float, float]:
        return float(change.value[j]) / (2 * math.pi), float(change.error[j]) / (2 * math.pi)

    def shift(j: int) -> tuple[float | None, float | None]:
        steady = r.reactions[j] not in RUNNING | TOO_HARD
        return (float(r.phase.value[j]), float(r.phase.error[j])) if steady else (None, None)

    others = tuple(
        Other(
            names[j], *hertz(r.frequency, j), *hertz(r.rest_beat, j), *hertz(r.beat, j), *shift(j)
        )
        for j in evidence.others(i)
    )
    moved_hz, error_hz = hertz(r.frequency, i)
    return replace(finding, step=r.share, moved_hz=moved_hz, moved_error_hz=error_hz, others=others)
