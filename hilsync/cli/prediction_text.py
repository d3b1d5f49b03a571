"""The result of `hilsync predict` in words."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..model import Model, gain_law
from ..theory.curves import SWEPT
from ..theory.patterns import state_name
from ..theory.units import units_named

Json = dict[str, Any]
_KINDS = {"hopf": "a Hopf", "stationary": "a stationary"}
_MOST_ROWS = 16


def sentences(result: Json, model: Model) -> Iterator[str]:
    beta = "" if result["beta"] is None else f", β = {result['beta']:g}"
    yield f"α = {result['alpha']:g}{beta}, K = {result['K']:g}{units_named(result['units']).suffix}"
    if result["unstable"] is not None:
        gain_at_rest = float(gain_law(model.limiting, np.zeros(1))[0][0])
        yield from _onset(result, dead=gain_at_rest <= model.K)
    yield from _locking(result)
    if (margin := result["margin"]) is not None:
        yield _margin(margin, result["nearest_boundary"])
    if result["capture"]:
        yield from _capture(result["capture"])
    if result["locked_branches"]:
        yield "\nStable locked states that were found (exact for this array)"
        for branch in result["locked_branches"]:
            yield f"  {_pattern(branch)}: {_between(*branch['stable'])}"
    if result["locked_states"] is not None:
        yield f"\nAt β = {result['beta']:g} (exact for this array)"
        yield from _states(result["locked_states"])
    if result["notes"]:
        yield "\n" + "\n".join(f"Note: {note}" for note in result["notes"])


def _between(low: float | None, high: float | None) -> str:
    if low is None:
        return "every β" if high is None else f"β < {high:.5g}"
    return f"β > {low:.5g}" if high is None else f"{low:.5g} < β < {high:.5g}"


def _onset(result: Json, dead: bool) -> Iterator[str]:
    state = "Amplitude death" if dead else "The unsynchronized state"
    yield f"\nOnset ({result['onset_theory']})"
    if not result["unstable"]:
        yield f"  {state} is stable at every β."
    for ends, omegas in zip(result["unstable"], result["onset_omega"], strict=True):
        at = " and ".join(f"{omega:.5g}" for omega in omegas if omega is not None)
        yield f"  {state} is unstable for {_between(*ends)}{at and f', with Ω = {at} at onset'}."
    if result["alpha_min"] is not None and not dead:
        yield f"  α_min = {result['alpha_min']:.4g}, the least |α| at which any β gives an onset."
    if mode := result["growth"]:
        yield f"  At this β order grows at rate {mode['rate']:.4g}, with Ω = {mode['omega']:.5g}."
    elif result["beta"] is not None:
        yield "  At this β no mode grows."


def _locking(result: Json) -> Iterator[str]:
    edge = result["full_locking"]
    if edge is None:
        yield "\nFull locking"
        yield "  Holds at every β." if result["locked_at_every_beta"] else "  None."
        return
    yield f"\nFull locking ({edge['theory']})"
    relation = ">" if edge["holds"] == "above" else "<"
    state = state_name(edge["pattern"], 0).capitalize()
    yield f"  {state} holds for β {relation} {edge['beta']:.5g}."
    if edge["death"]:
        yield f"  It ends in amplitude death, at Ω = {edge['omega']:.5g}."
    else:
        yield from _instability(edge)


def _margin(margin: float, nearest: Json) -> str:
    where = f"{abs(margin):.4g} {'inside' if margin > 0 else 'outside'}"
    state = state_name(nearest["pattern"], nearest["winding"])
    return f"  This β is {where} the nearest boundary of {state}, at β = {nearest['beta']:.5g}."


def _capture(found: Json) -> Iterator[str]:
    beta, release = found["beta"], found["release"]
    state = state_name(found["pattern"], found["winding"])
    yield f"\nCapture ({SWEPT})"
    yield f"  A slow rise of |β| from the unlocked state ends in {state} at β = {beta:.3g}."
    if release == beta:
        yield "  There is no hysteresis: that is also where the state is lost."
    elif release is not None:
        yield f"  It then holds back to β = {release:.4g}."
    if found["depends_on_start"]:
        last = (
            "some never lock" if found["latest"] is None else f"the last at {found['latest']:.3g}"
        )
        yield (
            "  This depends on the starting phases and the speed of the sweep: the first start "
            f"locks at β = {found['earliest']:.3g}, and {last}."
        )


def _instability(edge: Json) -> Iterator[str]:
    yield (
        f"  It ends in {_KINDS[edge['bifurcation']]} bifurcation, at "
        f"R = {edge['order_parameter']:.4f}, B = βR = {edge['B']:.4g} and Ω = {edge['omega']:.5g}."
    )
    first, group = f"ω = {edge['moves_first_omega']:.4g}", edge["slips_first"]
    if group is None:
        yield f"  The band's edge at {first} leaves first."
    else:
        yield f"  The instability moves oscillator {edge['moves_first']} ({first}) most."
        names = ", ".join(group[:_MOST_ROWS]) + ", …" * (len(group) > _MOST_ROWS)
        who = f"oscillators {names} leave" if len(group) > 1 else f"oscillator {names} leaves"
        if group:
            yield f"  Just beyond it, {who} first."
        elif edge.get("slips_unknown"):
            yield "  Which slips first is unknown: so strong a coupling takes too long to follow."
        else:
            yield "  Just beyond it, no phase slips yet."
    if edge["locking_force"]:
        low, high = edge["locking_force"]
        yield (
            f"  There the locking force is stable for {low['force']:.4g} < F < {high['force']:.4g} "
            f"({low['theta']:.3g} < θ < {high['theta']:.3g})."
        )


def _pattern(state: Json) -> str:
    name = str(state["pattern"]).replace("_", " ").capitalize()
    return f"{name}, winding {state['winding']:+d}" if name == "Twisted" else name


def _states(states: list[Json]) -> Iterator[str]:
    if not states:
        yield "  No stable locked state was found."
    for state in states:
        margin = "unlimited" if state["margin"] is None else f"{state['margin']:.4g}"
        yield (
            f"  {_pattern(state)}: R = {state['order_parameter']:.4f}, Ω = {state['omega']:.5g}, "
            f"margin in β {margin}"
        )
        if len(each := state["oscillators"]) <= _MOST_ROWS:
            yield "    |z|      " + "".join(f"{o['amplitude']:8.3f}" for o in each)
            yield "    phase (°)" + "".join(f"{math.degrees(o['phase']):8.1f}" for o in each)
