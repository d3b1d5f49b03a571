"""Does the exact locking boundary stay quick as the array grows?

The peer is hilsync's own dense solver, which the same coupling gets when it is given as a matrix.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from timing import Comparison, Figure, best_times, require

from hilsync import Model, theory

SIZES = 8, 32, 100, 320, 1000
DENSE_TARGETS = {8: 0.7, 32: 0.7, 100: 1, 320: 10}
"""Small arrays use the dense solver too, and differ by noise. At 1,000 it takes minutes or more."""
MOST_GROWTH, LONGEST_S = 20, 1.0


def compare():
    for topology in ("all", "ring", "chain"):
        for order, side in (("sorted", 1), ("random", 1), ("random", -1)):
            case = f"{topology}, {order} frequencies, {'positive' if side > 0 else 'negative'} beta"
            spent_s = {}
            for n in SIZES:
                model = Model(_frequencies(n, order), 1, 0, topology=topology)
                ours = partial(theory.locking_boundary, model, side=side)
                # The dense solver needs a thousand steps on a long sorted ring or chain.
                if n not in DENSE_TARGETS or (n > 100 and topology != "all" and side > 0):
                    (spent_s[n],) = best_times(ours)
                    continue
                matrix = replace(model, topology=model.weights)
                dense, edges = partial(theory.locking_boundary, matrix, side=side), []
                spent_s[n], dense_s = best_times(ours, dense, check=edges.append)
                require(abs(edges[0].beta / edges[1].beta - 1) < 1e-4, "the boundaries differ")
                require(edges[0].bifurcation == edges[1].bifurcation, "the bifurcations differ")
                names = f"{n} oscillators, {case}", "locking_boundary", "dense solver"
                yield Comparison(*names[:2], spent_s[n], names[2], dense_s, DENSE_TARGETS[n])
            growth, largest_s = spent_s[320] / spent_s[32], spent_s[1000]
            text = f"{case}: 320 oscillators cost {growth:.1f} x as much as 32"
            yield Figure(f"{text}, target {MOST_GROWTH} x", growth <= MOST_GROWTH)
            text = f"{case}: 1,000 oscillators take {largest_s:.2f} s"
            yield Figure(f"{text}, target {LONGEST_S:g} s", largest_s <= LONGEST_S)


def _frequencies(n, order):
    if order == "sorted":
        return np.linspace(-0.5, 0.5, n)
    return np.random.default_rng(n).uniform(-0.5, 0.5, n)
