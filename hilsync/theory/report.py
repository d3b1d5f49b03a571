"""All that theory says about one array at one α, as plain values."""

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ..distributions import Lorentzian
from ..errors import InputError
from ..util.arrays import Complexes
from .array_spec import ArraySpec
from .boundary import edge_of_locking
from .branch import NotConverged
from .branch_end import Boundary
from .capturing import MOST_OSCILLATORS, AlreadyLocked, swept
from .departure import slipping
from .force import locking_force
from .growth import fastest_mode
from .onset import alpha_min, onset
from .patterns import ANTIPHASE, IN_PHASE, antiphase_of
from .ranges import antiphase_edge, nearest_range, side_of
from .slow_sweep import TooLong
from .states import LockedState, locked_branches, locked_states
from .units import HILSYNC, Units

_MOST_FOR_BRANCHES = 16
_RATES = {
    *("beta", "K", "B", "margin", "stable", "unstable", "release", "earliest", "latest"),
    *("omega", "onset_omega", "moves_first_omega", "beat", "force", "rate", "decay_rate"),
    "alpha_min",
}
"""The keys whose values change with the unit of time."""

Json = dict[str, Any]


def report(spec: ArraySpec, at_beta: bool, units: Units = HILSYNC) -> Json:
    """The JSON object of `hilsync predict`. The model's β counts only if `at_beta`."""
    model, side = spec.model, side_for(spec, at_beta, units)
    notes: list[str] = []
    result: Json = {"alpha": model.alpha, "beta": model.beta if at_beta else None, "K": model.K}
    result |= _onset(spec, at_beta, units, notes)
    result |= _locking(spec, side, units, notes)
    full = result["full_locking"]
    in_phase = full and full["pattern"] == IN_PHASE and side == side_of(model)
    result |= _margin(spec, at_beta, full["beta"] if in_phase else None, notes)
    result |= {"capture": _capture(spec, side, units, notes)}
    result |= {"locked_branches": None, "locked_states": None}
    try:
        if spec.exact and at_beta:
            result["locked_states"] = [_state(each) for each in locked_states(model)]
        if spec.exact and model.size <= _MOST_FOR_BRANCHES:
            result["locked_branches"] = [_branch(each) for each in locked_branches(model)]
    except NotConverged as error:
        notes.append(f"The list of locked states is missing: {_own(error, units)}.")
    named = {"alpha": units.alpha(model.alpha), "units": units.name, "notes": notes}
    return {**_converted(result, units), **named}


def side_for(spec: ArraySpec, at_beta: bool, units: Units) -> int:
    """The sign of the β in question: as given, or else the one that locks most easily.

    The NEMS papers give α and β one sign, which locks in antiphase wherever the graph allows it.
    """
    model = spec.model
    if at_beta and model.beta:
        return -1 if model.beta < 0 else 1
    antiphase = units.foreign and spec.exact and antiphase_of(model)
    return -1 if (units.alpha(model.alpha) if antiphase else model.alpha) < 0 else 1


def _converted(value: Any, units: Units, is_rate: bool = False) -> Any:
    if isinstance(value, dict):
        return {key: _converted(each, units, key in _RATES) for key, each in value.items()}
    if isinstance(value, list):
        return [_converted(each, units, is_rate) for each in value]
    return units.rate(value) if is_rate and value is not None else value


def _own(error: NotConverged, units: Units) -> str:
    return str(error) + " (in hilsync's own units)" * units.foreign


def _onset(spec: ArraySpec, at_beta: bool, units: Units, notes: list[str]) -> Json:
    model, density = spec.model, spec.density
    if density is None:
        notes.append(str(spec.why_not_large_n))
        return dict.fromkeys(("unstable", "onset_omega", "onset_theory", "alpha_min", "growth"))
    intervals = onset(density, model.alpha, model.K, model.gain)
    side = -1 if model.alpha < 0 else 1
    least = alpha_min(density, model.K, model.gain, side)
    if spec.finite:
        notes.append(f"For {model.size:,} oscillators the large-N onset is only a guide.")
    if isinstance(density, Lorentzian) and density.bounded:
        uncut = alpha_min(replace(density, cutoff=math.inf), model.K, model.gain, side)
        if uncut:
            size = units.rate(abs(uncut))
            notes.append(
                f"The cut-off's edges add a thin interval. Without them α_min is {size:.4g}."
            )
    mode = fastest_mode(density, model.alpha, model.beta, model.K, model.gain) if at_beta else None
    return {
        "unstable": [[_plain(each.low), _plain(each.high)] for each in intervals],
        "onset_omega": [[_plain(each.omega_low), _plain(each.omega_high)] for each in intervals],
        "onset_theory": spec.onset_theory,
        "alpha_min": None if least is None else abs(least),
        "growth": mode and asdict(mode),
    }


def _locking(spec: ArraySpec, side: int, units: Units, notes: list[str]) -> Json:
    model, array = spec.model, spec.array
    if array is None:
        raise InputError(
            f"the exact theory takes up to {spec.largest_exact:,} oscillators, and the large-N "
            "theory needs all-to-all coupling of oscillators that differ only in frequency; "
            "try `hilsync scan`",
            "n",
        )
    repelled = units.foreign and spec.exact and side * model.alpha < 0
    edge: Boundary | None
    if antiphase := antiphase_edge(model, side) if repelled else None:
        edge, whole = antiphase
        if math.isfinite(far := whole.high if side > 0 else whole.low):
            notes.append(f"The antiphase state is lost again at β = {units.rate(far):.4g}.")
    else:
        edge, locks = edge_of_locking(array, model.alpha, model.K, model.gain, side)
        if edge is None:
            if not locks:
                notes.append(_why_never_locked(spec))
            return {"full_locking": None, "locked_at_every_beta": locks}
    full = _boundary(edge) | {"holds": "above" if side > 0 else "below"}
    full |= {"pattern": ANTIPHASE if antiphase else IN_PHASE}
    full |= {"theory": spec.locking_theory, "locking_force": None, "slips_first": None}
    if spec.exact:
        group = slipping(model, edge, side)
        full["slips_first"] = [str(i + 1) for i in group or []]
        if group is None:
            full["slips_unknown"] = True
    elif model.K == 0:
        stable = locking_force(model.alpha, edge.B, model.gain).stable
        full["locking_force"] = stable and [asdict(limit) for limit in stable]
    return {"full_locking": full, "locked_at_every_beta": False}


def _margin(spec: ArraySpec, at_beta: bool, edge: float | None, notes: list[str]) -> Json:
    beta = spec.model.beta
    held = nearest_range(spec.model, spec.array, edge) if at_beta else None
    if held and math.isnan(held.margin(beta)):
        notes.append("The margin is unknown, since the solver did not converge.")
    if held is None or not math.isfinite(held.margin(beta)):
        return {"margin": None, "nearest_boundary": None}
    nearest = {"beta": held.nearest(beta)[0], "pattern": held.pattern, "winding": held.winding}
    return {"margin": held.margin(beta), "nearest_boundary": nearest}


def _capture(spec: ArraySpec, side: int, units: Units, notes: list[str]) -> Json | None:
    model, found = spec.model, None
    if not spec.finite or model.size == 1:
        return None
    try:
        if model.size > MOST_OSCILLATORS:
            notes.append(
                f"Capture is not computed for over {MOST_OSCILLATORS} oscillators; "
                "`hilsync scan` shows it."
            )
        elif (found := swept(model, side)) is None:
            notes.append("A slow rise of |β| from the unlocked state does not end in full locking.")
    except AlreadyLocked:
        notes.append("There is no capture, since K locks the array at β = 0 already.")
    except TooLong as error:
        notes.append(
            "Capture is unknown: the sweep would take too long. It was still unlocked at "
            f"β = {units.rate(error.reached) + 0.0:.4g}; `hilsync scan` can go further."
        )
    except NotConverged as error:
        notes.append(f"Capture is unknown: {_own(error, units)}.")
    if found is None:
        return None
    ends = {key: _plain(getattr(found, key)) for key in ("release", "earliest", "latest")}
    return asdict(found) | ends | {"depends_on_start": found.depends_on_start}


def _why_never_locked(spec: ArraySpec) -> str:
    if not spec.exact and spec.named and not spec.named.bounded:
        return "The tails of an unbounded distribution never lock; a small array (--n) can."
    if spec.finite and spec.model.size == 1:
        return "One oscillator has nothing to lock to."
    return "The in-phase state is not stable even at strong coupling."


def _boundary(edge: Boundary) -> Json:
    return {
        "beta": edge.beta,
        "order_parameter": edge.order_parameter,
        "bifurcation": edge.bifurcation,
        "death": edge.death,
        "B": edge.B,
        "omega": edge.omega,
        "beat": edge.beat,
        "moves_first": None if edge.first is None else str(edge.first + 1),
        "moves_first_omega": edge.first_omega,
        "oscillators": None if edge.z is None else _oscillators(edge.z),
    }


def _branch(state: LockedState) -> Json:
    ends = state.lower, state.upper
    return {
        "pattern": state.pattern,
        "winding": state.winding,
        "stable": [end and end.beta for end in ends],
        "bifurcations": [end and end.bifurcation for end in ends],
    }


def _state(state: LockedState) -> Json:
    return _branch(state) | {
        "order_parameter": state.order_parameter,
        "omega": state.omega,
        "decay_rate": state.decay_rate,
        "margin": _plain(state.margin),
        "oscillators": _oscillators(state.z),
    }


def _oscillators(z: Complexes) -> list[Json]:
    return [
        {"name": str(i), "amplitude": abs(each), "phase": float(np.angle(each))}
        for i, each in enumerate(z.tolist(), 1)
    ]


def _plain(value: float) -> float | None:
    return value if math.isfinite(value) else None
