"""The results of experiments in words, for the terminal and the window."""

from ..display.wording import measured
from ..theory.patterns import IN_PHASE, state_name
from ..util.units import with_prefix
from .holding import HoldReport
from .result import Sweep, Transition
from .verification.result import Doubt, Finding, Verdict, Verification


def sweep_lines(sweep: Sweep) -> list[str]:
    plan, (unit, other) = sweep.plan, sweep.units

    def at(across: float | None) -> str:
        return (
            f"At {plan.across.name} = {across:.9g} {other}".rstrip() + ": " if plan.across else ""
        )

    lines = []
    for each in sweep.transitions():
        here = measured(each.value, abs(each.after - each.before) / 2, unit)
        lines.append(
            f"{at(each.across)}locking {each.change} at {plan.vary.name} = {here}"
            f"{_beside(each, unit)}."
        )
    for found in sweep.outcomes():
        turns = f", winding {found['winding']}" if found["winding"] is not None else ""
        state = found["state"].replace("_", " ")
        lines.append(f"{at(found['across'])}{found['count']} × {state}{turns}.")
    if sweep.points and not lines:
        states = sorted({point.state.replace("_", " ") for point in sweep.points})
        lines.append(f"full locking was neither lost nor gained. Seen: {', '.join(states)}.")
    notes = list(sweep.notes)
    if count := sum(not point.settled for point in sweep.points):
        notes.append(f"{count} point(s) had not settled; a longer analysis window may decide them.")
    if any(point.predicted is not None for point in sweep.points):
        notes.append(
            "At some points the array was locked in another state than its usual one. A loss from "
            "there is compared with that state's own boundary."
        )
    elif any(p.winding for p in sweep.points) and any(
        c.pattern == IN_PHASE for each in sweep.predicted for c in each if plan.mode != "quench"
    ):
        notes.append(
            "The ring was twisted at some points. The prediction is for the in-phase state."
        )
    if sweep.start.get("model") is None:
        notes.append("Nothing is predicted, since the rig is not calibrated.")
    return [line[0].upper() + line[1:] for line in lines] + [f"Note: {note}" for note in notes]


def _beside(transition: Transition, unit: str) -> str:
    """A capture is given the error of its stability boundary, which it moves with."""
    if (edge := transition.predicted) is None:
        return ""
    stable = measured(edge.value, edge.error, unit)
    state = "" if edge.pattern == IN_PHASE else f" for {state_name(edge.pattern, edge.winding)}"
    if transition.change == "lost":
        return f"; predicted {stable}{state}"
    if edge.capture is None:
        return f"; can hold from {stable}{state}"
    capture = measured(edge.capture, edge.error, unit)
    return f"; capture predicted at {capture}" + f", can hold from {stable}" * (capture != stable)


def hold_lines(report: HoldReport) -> list[str]:
    total_s = report.locked_s + report.unlocked_s + report.unknown_s or 1.0
    return [
        f"Holding has ended. Its last status: {report.reason}",
        f"Of {total_s:.0f} s: locked {report.locked_s / total_s:.1%}, unlocked "
        f"{report.unlocked_s / total_s:.1%}, unknown {report.unknown_s / total_s:.1%}. "
        f"Lock was lost {report.losses} time(s), and the knobs trimmed {report.trims:,} time(s).",
        *(f"MOVED BY ITSELF: {said}." for said in report.strayed),
    ]


_DOUBTS = {
    Doubt.NO_KNOB: "No armed knob tunes its frequency.",
    Doubt.CLIPPED: "Its channel was clipped. Widen the input's range.",
    Doubt.BAD_DATA: "Its channel, or one that it may be locked with, was clipped, stale, sampled "
    "too slowly or without a common reference.",
    Doubt.STEP_TOO_SMALL: "No response stood clear of noise and drift. Allow a larger detuning, "
    "a longer dwell or, on an oscilloscope, longer records.",
    Doubt.STEP_TOO_LARGE: "Its phase slipped in the steps that were large enough to see, and kept "
    "almost still between them. It may be near its locking boundary. Try a longer dwell.",
    Doubt.UNSETTLED: "Its phase was still creeping at the end of each dwell. Try a longer one.",
    Doubt.NO_PHASE_SHIFT: "Another channel follows it, with no more shift of phase than noise or "
    "the readout could give. That is a very stiff lock, or one signal seen twice.",
    Doubt.STATE_CHANGED: "It beat against another at one end of the experiment, and stood still at "
    "the other. A step may have moved the array between two states. Verify it again.",
    Doubt.KNOB_INEFFECTIVE: "Its knob moves it no more than a side effect would. Check the knob's "
    "wiring, or set it where it has more effect.",
}
_MOST_OTHERS = 8
_SLOWEST_LOCK = 3
"""In dwells."""


def finding_reason(finding: Finding) -> str:
    if finding.doubt is not None:
        return f"cannot tell. {_DOUBTS[finding.doubt]}"
    if finding.verdict is Verdict.LOCKED:
        return f"locked with {', '.join(finding.locked_with)}."
    if finding.verdict is Verdict.FREE:
        return "free. No other oscillator follows it within a dwell."
    shown = [f"a {100 * share:.3g}% copy of {name}" for name, share in finding.copy_of.items()]
    shown += ["steady feedthrough"] * finding.feedthrough
    return f"no oscillator of its own. Its channel shows only {' and '.join(shown) or 'noise'}."


def verification_lines(verification: Verification) -> list[str]:
    """All the verdicts, and then the figures of each knob's last step."""
    lines = [f"{each.name}: {finding_reason(each)}" for each in verification.oscillators]
    if sum(each.verdict is Verdict.FREE for each in verification.oscillators) > 1:
        slowest = with_prefix(_SLOWEST_LOCK * verification.dwell_s, "s", 2)
        lines.append(f"A lock that takes over {slowest} to act would need a longer dwell to show.")
    dead = {each.name for each in verification.oscillators if each.verdict is Verdict.NO_OSCILLATOR}
    for each in verification.oscillators:
        if each.step is None or each.moved_hz is None:
            continue
        moved = measured(each.moved_hz, each.moved_error_hz, "Hz")
        step = f"{each.step:+.3g} {each.unit}"
        lines += ["", f"A step of {step} in {each.knob} moved {each.name} by {moved}."]
        others = sorted(each.others, key=lambda other: other.name not in each.locked_with)
        for other in others[:_MOST_OTHERS]:
            if other.phase_shift_rad is None:
                beat = measured(other.beat_hz, other.beat_error_hz, "Hz")
                change = measured(other.beat_change_hz, other.beat_change_error_hz, "Hz")
                phase = f"the phase runs: a beat of {beat} changed by {change}"
            else:
                shift = measured(other.phase_shift_rad, other.phase_shift_error_rad, "rad")
                phase = f"phase shift {shift}"
            moved = measured(other.moved_hz, other.moved_error_hz, "Hz")
            who = f"{other.name}, which has no oscillator," if other.name in dead else other.name
            lines.append(f"  {who} moved by {moved}; {phase}.")
        if more := len(others[_MOST_OTHERS:]):
            lines.append(f"  And {more} more.")
    return lines
