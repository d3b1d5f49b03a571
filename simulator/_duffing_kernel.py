"""Steps of the Duffing–van der Pol equations: exact rotation, split from the weak forces.

At Q = 4000 the phase error and numerical damping of RK4 rival the physics. Here each resonator's
linear motion is exact, and everything else, all of order ν, acts as a kick on the velocity in
the middle of the step. The error is then of order ν too, however few the steps a cycle.

The state is x and its last change u, which gives a step the form of Störmer's rule:

    p = u − (spring + cubic·x²)·x + pull,    u ← 2p/(1 − g/2) − u,    x ← x + u

`spring` is 1 − cos(wh), and g is the velocity's growth in one step. To second order in g,
2/(1 − g/2) is s² + 3/2 with s = (1 + g)/√2, which takes no division.

The array winds through a row of vectors, out along one lane and back along the next. Thirteen
oscillators lie in two vectors like this, and the spare places stay at zero:

    0  3  4  7  8  11 12 ·
    1  2  5  6  9  10 ·  ·

So neighbours are in the same lane of the vectors on either side, or beside each other at a turn.
No vector waits for a distant one, and the processor can begin a step before the last has ended.
"""

import math
from typing import Any

import numpy as np

from hilsync.util import simd
from hilsync.util.arrays import Array, Floats
from hilsync.util.jit import bare_kernel, bare_part
from hilsync.util.simd import load, store, zeros

from ._inputs import Graph, Law

LANES = 8
_BYTES = 8 * LANES
_TILE = 2 * LANES
"""Samples that are gathered before they are handed out: a cache line of each oscillator's."""

MEAN, NEIGHBOURS, GRAPH = range(3)

# The rows of table[vector, row, lane].
X, U, SPRING, CUBIC = range(4)
LEVEL, FALL_X, FALL_P = range(4, 7)
"""s = level − fall_x·x² − fall_p·p². Van der Pol's x is in units that make it level − x²."""
DAMPING, DRAG = 7, 8
"""g = damping·gain − drag"""
PULL = 9
"""That of a graph, or that of each unit of the mean field."""
# Each of the rest is a weight on some x, and the row after it the weight on that one's u.
VELOCITY, PROBE, SHARE = 10, 12, 14
"""Its own velocity, what is read out, and its share in the mean field."""
BEFORE, AFTER = 16, 18
"""The pull of the neighbour towards the first vector, and of the one towards the last."""
OF_FIRST, OF_LAST = 20, 22
"""The pull of a ring's two ends on each other, where spare places lie between them."""
ROWS = 25
"""One is spare: an odd number spreads the vectors over the cache's sets."""
SIZE = ROWS * LANES

State = tuple[Any, Any]
"""x and u."""

_ROOT_HALF = math.sqrt(0.5)
_LONGEST_TANGENT = 64.0
_HUGE = 1e300

_first_turn = simd.reordering(lambda lanes: [((i + 1 ^ 1) - 1) % LANES for i in lanes])
_two_squares = simd.transposing(LANES)
_last_turn = simd.reordering(lambda lanes: [i ^ 1 for i in lanes])


@bare_part
def _row(table: Floats, at: int, row: int) -> Any:
    return load(zeros(table, _BYTES), table, at + row * LANES)


@bare_part
def _state(table: Floats, at: int) -> State:
    return _row(table, at, X), _row(table, at, U)


@bare_part
def _weighed(table: Floats, at: int, row: int, state: State, drags: bool | None) -> Any:
    """Without `drags`, the weight on u is known to be zero."""
    of_x = _row(table, at, row) * state[0]
    return of_x if drags is None else of_x + _row(table, at, row + 1) * state[1]


@bare_part
def _share(table: Floats, at: int, state: State, drags: bool | None) -> Any:
    """Without `drags` the shares are equal, and their plain sum is quicker to take."""
    return state[0] if drags is None else _weighed(table, at, SHARE, state, drags)


@bare_part
def _take_tangent(table: Floats, law: Law, pace: float) -> int:
    """Make the gain linear in |z|² about its present value, and say for how many steps that holds.

    A step moves |z| by up to `pace` times the largest. After k steps the tangent is off by about
    (k·pace)², which is kept to a quarter of the splitting's own error, of the order of `pace`.
    """
    limiting, least, most = law
    lowest = highest = zeros(table, _BYTES) + 1.0
    for at in range(0, table.size, SIZE):
        (x, u), damping = _state(table, at), _row(table, at, DAMPING)
        v, per_u = _weighed(table, at, VELOCITY, (x, u), True), _row(table, at, VELOCITY + 1)
        # A spare place has no damping. It counts as settled, so as not to shorten the tangent.
        power = simd.maximum(0.25 * (x * x + v * v), 1.0 - _HUGE * damping)
        above_knee = simd.maximum(1.0 - limiting * (1.0 - power) - least, 0.0)
        square = above_knee + least
        root = simd.sqrt(square)
        gain = 2.0 * simd.minimum(1.0 - power, most) / (root + square)
        fall = simd.minimum(1.0 / (root * square), _HUGE * above_knee)
        growth = damping * (gain + fall * power) - _row(table, at, DRAG)
        fall = 0.25 * _ROOT_HALF * damping * fall
        store(table, at + LEVEL * LANES, _ROOT_HALF * (1.0 + growth))
        store(table, at + FALL_X * LANES, fall)
        store(table, at + FALL_P * LANES, fall * per_u * per_u)
        lowest, highest = simd.minimum(root, lowest), simd.maximum(root, highest)
    steps = 0.5 * math.sqrt(simd.smallest(lowest) / (simd.largest(highest) * pace))
    return int(min(steps, _LONGEST_TANGENT)) if steps > 1.0 else 1


@bare_part
def _step(
    table: Floats, at: int, state: State, pull: Any, law: Law | None, tile: Array, slot: int
) -> State:
    """Step one vector. Before that it is read out into `slot` of the tile, unless that is −1."""
    x, u = state
    if slot >= 0:
        store(tile, 2 * at + slot * LANES, _weighed(table, at, PROBE, state, True))
    square = x * x
    p = u - (_row(table, at, SPRING) + _row(table, at, CUBIC) * square) * x + pull
    s = _row(table, at, LEVEL)
    if law is None:
        s = s - square
    else:
        s = s - _row(table, at, FALL_X) * square - _row(table, at, FALL_P) * p * p
    u = p * (s * s + 1.5) - u
    store(table, at + X * LANES, x + u)
    store(table, at + U * LANES, u)
    return x + u, u


@bare_part
def _step_neighbours(
    table: Floats, end: int, drags: bool | None, law: Law | None, tile: Array, slot: int
) -> None:
    """`end` is the last oscillator's place if `OF_FIRST` or `OF_LAST` is used, or else −1."""
    last, here = table.size - SIZE, _state(table, 0)
    first, closing = (table[X * LANES], table[U * LANES]), end & -LANES
    pull = _weighed(table, 0, BEFORE, (_first_turn(here[0]), _first_turn(here[1])), drags)
    if end >= 0:
        final = table[end + X * LANES], table[end + U * LANES]
        pull = pull + _weighed(table, 0, OF_LAST, final, drags)
    for at in range(0, last, SIZE):
        after = _state(table, at + SIZE)
        if at == closing:
            pull = pull + _weighed(table, at, OF_FIRST, first, drags)
        _step(table, at, here, pull + _weighed(table, at, AFTER, after, drags), law, tile, slot)
        pull, here = _weighed(table, at + SIZE, BEFORE, here, drags), after
    after = _last_turn(here[0]), _last_turn(here[1])
    if last == closing:
        pull = pull + _weighed(table, last, OF_FIRST, first, drags)
    _step(table, last, here, pull + _weighed(table, last, AFTER, after, drags), law, tile, slot)


@bare_part
def _pull_of_graph(table: Floats, places: Array, graph: Graph) -> None:
    starts, sources, weights = graph
    for i in range(places.size):
        pull = 0.0
        for j in range(starts[i], starts[i + 1]):
            x, u = table[sources[j]], table[sources[j] + np.uint32(U * LANES)]
            pull += weights[0, j] * x + weights[1, j] * u
        table[places[i] + PULL * LANES] = pull


@bare_part
def _hand_out(tile: Array, out: Array, rows: Array, column: int) -> None:
    """Move the tile to the oscillators' `rows`. It holds samples 0, 8, 1, 9… of each vector."""
    for vector in range(rows.shape[0]):
        series = _two_squares(zeros(tile, _BYTES), tile, 2 * vector * SIZE, _TILE)
        for lane in range(LANES):
            store(out, rows[vector, lane] + column, series[lane])


@bare_kernel
def advance(
    table: Floats,
    places: Array,
    layout: int,
    end: int,
    graph: Graph,
    drags: bool | None,
    law: Law | None,
    pace: float,
    kicks: Floats,
    samples: int,
    steps: int,
    tile: Array,
    out: Array,
    rows: Array,
) -> None:
    """Read out the array and make `steps` steps, `samples` times.

    `table` is flat, and `places[n]` are the oscillators' indices in it. `graph` holds a sparse
    matrix by rows, with places for columns and weights[2] on x and u. Without a `law` the gain is
    van der Pol's. None for it, or for `drags`, compiles separately and spares the inner loops.

    The rows of `kicks[k, 2, n]` are spread evenly over the samples, and add to x and u. The samples
    of [vector, lane] begin at index `rows[vector, lane]` of `out`, which needs room for a whole
    number of cache lines. `tile` is single-precision scratch space, of as many bytes as the table.
    """
    zero = field = zeros(table, _BYTES)
    used = tangent_holds = 0
    for sample in range(samples):
        kicked = used * samples < (sample + 1) * kicks.shape[0]
        if kicked:
            for i in range(places.size):
                table[places[i] + X * LANES] += kicks[used, 0, i]
                table[places[i] + U * LANES] += kicks[used, 1, i]
            used, tangent_holds = used + 1, 0
        if kicked or sample == 0:
            field = zero
            for at in range(0, table.size, SIZE):
                field = field + _share(table, at, _state(table, at), drags)
        for step in range(steps):
            slot = -1 if step else sample % LANES * 2 + sample // LANES % 2
            if law is not None:
                tangent_holds = (tangent_holds or _take_tangent(table, law, pace)) - 1
            if layout == NEIGHBOURS:
                _step_neighbours(table, end, drags, law, tile, slot)
            elif layout == MEAN:
                mean, field = simd.total(field), zero
                for at in range(0, table.size, SIZE):
                    pull = _row(table, at, PULL) * mean
                    state = _step(table, at, _state(table, at), pull, law, tile, slot)
                    field = field + _share(table, at, state, drags)
            else:
                _pull_of_graph(table, places, graph)
                for at in range(0, table.size, SIZE):
                    _step(table, at, _state(table, at), _row(table, at, PULL), law, tile, slot)
        if (sample + 1) % _TILE == 0 or sample + 1 == samples:
            _hand_out(tile, out, rows, sample - sample % _TILE)
