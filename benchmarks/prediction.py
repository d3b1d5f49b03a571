"""Is prediction quick enough to follow a drifting array? The peer is the time that is allowed."""

import numpy as np
from timing import Comparison, best_times, require

from hilsync import Model, distribution, theory

OMEGA = [-0.31, 0.12, 0.27, -0.08, 0.2, -0.22, 0.05, -0.03]


def compare():
    alphas = np.linspace(0, 3, 200)
    densities = {
        "cut-off Lorentzian": distribution("lorentzian", 0.326804, 8),
        "top-hat": distribution("tophat", 1),
        "density estimated from 8 frequencies": theory.from_frequencies(OMEGA),
    }
    for name, g in densities.items():
        require(any(theory.onset_curve(g, alphas)), "no onset was found")
        (spent_s,) = best_times(lambda g=g: theory.onset_curve(g, alphas))
        yield Comparison(f"onset at 200 alphas, {name}", "onset_curve", spent_s, "allowed", 0.05, 1)
    for topology in ("all", "ring", "chain"):
        model = Model(OMEGA, 0, 0, topology=topology)
        require(np.isfinite(theory.locking_curve(model, alphas[::4])).all(), "a point is missing")
        (spent_s,) = best_times(lambda model=model: theory.locking_curve(model, alphas[::4]))
        case = f"boundary of 8 oscillators at 50 alphas, {topology}"
        yield Comparison(case, "locking_curve", spent_s, "allowed", 0.2, 1)
