"""All that theory says about one array at one α, as plain values."""

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ..distributions import Lorentzian
from ..errors import InputError
from ..util.arrays import Complexes
from .array_spec import ArraySpec
from .boundary import Boundary, edge_of_locking
from .branch import NotConverged
from .departure import first_to_slip
from .force import locking_force
from .growth import fastest_mode
from .onset import alpha_min, onset
from .states import LockedState, locked_branches, locked_states

_MOST_FOR_BRANCHES = 16

Json = dict[str, Any]


def report(spec: ArraySpec, at_beta: bool) -> Json:
    """The JSON object of `hilsync predict`. The model's β counts only if `at_beta`."""
    model = spec.model
    notes: list[str] = []
    result: Json = {"alpha": model.alpha, "beta": model.beta if at_beta else None, "K": model.K}
    result |= _onset(spec, at_beta, notes)
    result |= _locking(spec, at_beta, notes)
    result |= {"locked_branches": None, "locked_states": None}
    try:
        if spec.exact and at_beta:
            result["locked_states"] = [_state(each) for each in locked_states(model)]
        if spec.exact and model.size <= _MOST_FOR_BRANCHES:
            result["locked_branches"] = [_branch(each) for each in locked_branches(model)]
    except NotConverged as error:
        notes.append(f"The list of locked states is missing: {error}.")
    return result | {"notes": notes}


def _onset(spec: ArraySpec, at_beta: bool, notes: list[str]) -> Json:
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
            notes.append(
                f"The cut-off's edges add a thin interval. Without them α_min is {uncut:.4g}."
            )
    mode = fastest_mode(density, model.alpha, model.beta, model.K, model.gain) if at_beta else None
    return {
        "unstable": [[_plain(each.low), _plain(each.high)] for each in intervals],
        "onset_omega": [[_plain(each.omega_low), _plain(each.omega_high)] for each in intervals],
        "onset_theory": spec.onset_theory,
        "alpha_min": least,
        "growth": mode and asdict(mode),
    }


def _locking(spec: ArraySpec, at_beta: bool, notes: list[str]) -> Json:
    model, array = spec.model, spec.array
    if array is None:
        raise InputError(
            f"the exact theory takes up to {spec.largest_exact:,} oscillators, and the large-N "
            "theory needs all-to-all coupling of oscillators that differ only in frequency; "
            "try `hilsync scan`",
            "n",
        )
    side = -1 if ((at_beta and model.beta) or model.alpha) < 0 else 1
    edge, locks = edge_of_locking(array, model.alpha, model.K, model.gain, side)
    if edge is None:
        if not locks:
            notes.append(_why_never_locked(spec))
        return {"full_locking": None, "locked_at_every_beta": locks, "margin": None}
    full = _boundary(edge) | {"holds": "above" if side > 0 else "below"}
    full |= {"theory": spec.locking_theory, "locking_force": None, "slips_first": None}
    if spec.exact:
        full["slips_first"] = [str(i + 1) for i in first_to_slip(model, edge, side)]
    elif model.K == 0:
        stable = locking_force(model.alpha, edge.B, model.gain).stable
        full["locking_force"] = stable and [asdict(limit) for limit in stable]
    margin = side * (model.beta - edge.beta) if at_beta else None
    return {"full_locking": full, "locked_at_every_beta": False, "margin": margin}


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
