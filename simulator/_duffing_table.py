"""A model, laid out as the Duffing kernel takes it."""

import math

import numpy as np

from hilsync.model import Model, rates_of
from hilsync.util.arrays import Array, Complexes, Floats, aligned_rows

from . import _duffing_kernel as kernel
from ._duffing_kernel import LANES, ROWS, SIZE
from ._inputs import edges, gain_constants


class Table:
    """The constants of steps of length `h`. `size` bounds the model's terms, in slow time."""

    def __init__(self, model: Model, nu: float, h: float, size: float) -> None:
        self._vectors = -(-model.size // LANES)
        self._lane, along = np.divmod(np.arange(model.size), self._vectors)
        self._vector = np.where(self._lane % 2, self._vectors - 1 - along, along)
        self._places = (self._vector * SIZE + self._lane).astype(np.uint32)
        self._law = gain_constants(model) if model.limiting else None
        self._pace = h * nu * (2 + size)

        own = complex(model.K, model.beta) * model.degree
        self.w = w = np.sqrt(1 + nu * (model.omega - own.imag))
        """Each resonator's linear frequency."""
        self._glide = np.sin(w * h) / w
        """How far a unit of velocity carries x in one step."""
        damping, drag = h * nu * rates_of(model), h * nu * own.real
        self._scale = scale = np.ones(model.size) if self._law else np.sqrt(damping / math.sqrt(2))
        """The kernel's x and u, for each unit of the model's."""
        self._rows = rows = np.zeros((ROWS, model.size))
        rows[kernel.SPRING] = spring = 2 * np.sin(w * h / 2) ** 2
        rows[kernel.CUBIC] = -h * nu * model.alphas / 3 * self._glide / 2 / scale**2
        rows[kernel.LEVEL] = (1 + damping - drag) / math.sqrt(2)
        rows[kernel.DAMPING], rows[kernel.DRAG] = damping, drag
        per_u = 1 / (self._glide * scale)
        rows[_both(kernel.VELOCITY)] = -spring * per_u, per_u
        self._couple(model, h * nu * complex(model.K, model.beta))

    def advance(
        self, x: Floats, v: Floats, kicks: Complexes, probe: Floats, samples: int, steps: int
    ) -> tuple[Floats, Floats, Array]:
        """x, v and the samples[n, samples] of probe[0]·x + probe[1]·v, taken `steps` apart.

        The real parts of `kicks[k, n]` add to x, and the imaginary parts to v.
        """
        n, rows = x.size, self._rows
        rows[_both(kernel.X)] = self._state(x, v)
        rows[_both(kernel.PROBE)] = self._weights(probe[0], probe[1])
        jumps = np.stack(self._state(kicks.real, kicks.imag), axis=1)
        table = aligned_rows(1, self._vectors * SIZE, np.float64)[0, : self._vectors * SIZE]
        by_place = table.reshape(-1, ROWS, LANES).transpose(1, 0, 2)
        by_place[:, self._vector, self._lane] = rows
        # Spare places share one more row, which is dropped.
        out = aligned_rows(n + 1, samples, np.float32, cleared=False)
        starts = np.full((self._vectors, LANES), n * out.shape[1])
        starts[self._vector, self._lane] = np.arange(n) * out.shape[1]
        terms = self._layout, self._end, self._graph, self._drags or None, self._law, self._pace
        tile = aligned_rows(1, 2 * table.size, np.float32)
        kernel.advance(table, self._places, *terms, jumps, samples, steps, tile, out, starts)
        state = by_place[_both(kernel.X), self._vector, self._lane]
        v = (rows[_both(kernel.VELOCITY)] * state).sum(axis=0)
        return state[0] / self._scale, v, out[:n, :samples]

    def _state(self, x: Floats, v: Floats) -> tuple[Floats, Floats]:
        """The kernel's x and u."""
        return self._scale * x, self._scale * (self._glide * v + self._rows[kernel.SPRING] * x)

    def _weights(
        self, on_x: Array | float, on_v: Array | float, of: Array | slice = slice(None)
    ) -> Floats:
        """The same sum of x and v, of the oscillators `of`, as weights[2] on x and u."""
        weights = np.multiply(on_v, self._rows[_both(kernel.VELOCITY), of], order="C")
        weights[0] += on_x / self._scale[of]
        return weights

    def _couple(self, model: Model, c: complex) -> None:
        """Each edge is a spring, the imaginary part of c·W, and a drag, the real part."""
        n, rows = model.size, self._rows
        starts, sources, weights = edges(model)
        self._end, self._graph = -1, (starts, self._places[sources], np.zeros((2, 0)))
        felt = self._scale * self._glide / 2  # What a unit of kick adds to the kernel's p.
        if model.layout == "all":
            self._layout, self._drags = kernel.MEAN, bool(c.real) or model.rates is not None
            rows[_both(kernel.SHARE)] = shares = self._weights(-c.imag / n, c.real / n)
            rows[kernel.PULL] = felt if self._drags else felt * shares[0]
            return
        targets = np.repeat(np.arange(n), np.diff(starts))
        each = c * weights * felt[targets]
        pulls, self._drags = self._weights(-each.imag, each.real, sources), bool(each.real.any())
        places = LANES * self._vectors
        onward = (sources - targets) * np.where(self._lane[targets] % 2, -1, 1) % places
        kinds = {
            kernel.AFTER: onward == 1,
            kernel.BEFORE: onward == places - 1,
            kernel.OF_FIRST: (sources == 0) & (targets == n - 1),
            kernel.OF_LAST: (sources == n - 1) & (targets == 0),
        }
        row = np.select(list(kinds.values()), list(kinds), -1)
        if (row < 0).any():
            self._layout, self._graph = kernel.GRAPH, (*self._graph[:2], pulls)
            return
        self._layout = kernel.NEIGHBOURS
        rows[row, targets], rows[row + 1, targets] = pulls
        if (row >= kernel.OF_FIRST).any():
            self._end = int(self._places[-1])


def _both(row: int) -> slice:
    """A row for x, and the one for u."""
    return slice(row, row + 2)
