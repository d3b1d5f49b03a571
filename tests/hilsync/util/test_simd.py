import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from hilsync.util import simd
from hilsync.util.simd import REGISTER_BYTES

both_precisions = pytest.mark.parametrize("precision", [np.float32, np.float64])


@both_precisions
def test_columns_are_those_of_the_rows_that_were_asked_for(precision):
    @numba.njit
    def transposed(given, out):
        columns = simd.columns(simd.zeros(out, REGISTER_BYTES), given, 3, 21)
        for i in range(len(out)):
            simd.store(out, i * len(out), columns[i])

    width = REGISTER_BYTES // np.dtype(precision).itemsize
    given, out = np.arange(-200, 220, dtype=np.int16), np.zeros((width, width), precision)
    transposed(given, out)
    assert (out == given.reshape(-1, 21)[:width, 3 : 3 + width].T).all()


@both_precisions
def test_each_vectors_total_is_added_to_its_own_place(precision):
    @numba.njit
    def add(given, out):
        like = simd.zeros(out, REGISTER_BYTES)
        a, b = simd.load(like, given, 0), simd.load(like, given, simd.lanes(like))
        simd.add_totals(out, 1, (a, b, a + b, a * b, 1.0 - a))

    width = REGISTER_BYTES // np.dtype(precision).itemsize
    a, b = given = np.random.default_rng(0).integers(-9, 9, (2, width)).astype(precision)
    add(given, out := np.ones(17, precision))
    assert out.tolist() == [1, *1 + np.sum([a, b, a + b, a * b, 1 - a], axis=1), *[1] * 11]


def test_a_limit_does_not_hide_a_nan():
    @numba.njit
    def limit(values):
        given = simd.load(simd.zeros(values, 32), values, 0)
        simd.store(values, 0, simd.sqrt(simd.minimum(simd.maximum(given, 1.0), 9.0)))

    limit(values := np.array([-5, 4, np.nan, 100]))
    np.testing.assert_array_equal(values, [1, 2, np.nan, 3])


@pytest.mark.slow
@pytest.mark.skipif("NUMBA_CPU_NAME" in os.environ, reason="the processor is already chosen")
def test_the_kernels_are_right_on_a_processor_with_narrower_vectors():
    tests = Path(__file__).parents[2]
    chosen = [
        f"{tests}/hilsync/estimate/test_demodulator.py::test_every_length_of_row_is_a_convolution",
        f"{tests}/simulator/test_amplitude.py::test_every_size_follows_plain_runge_kutta",
    ]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", *chosen],
        env=os.environ | {"NUMBA_CPU_NAME": "generic"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout
