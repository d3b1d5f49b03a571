"""A lock-in's output filter: equal RC stages, fed by one channel of the array.

In the carrier's frame, with time in the array's steps, stage j follows

    dy_j/dt = a·y_(j−1) − p·y_j        a = step/T,  p = a + 2πi·detuning·step

The input y_0 = x is a straight line between steps. On a line of slope b each stage settles to
(a/p)^j (x − j·b/p). What is left over, the transient, decays in closed form and is kicked wherever
the slope changes. So the response is exact at any time, however T compares with the step.
"""

import math
from collections import deque

import numpy as np

from hilsync.util.arrays import Complexes, Floats

from .array import BenchArray

_STRIDE = 64
"""Steps between the kept states. Readers come back to any recent time, and go on from one."""
_LONGEST_RUN_UP = 2**15
"""Steps. This bounds the pause after a change of settings, and suffices up to T = 10 τ."""
_LONGEST_T = 1e9
"""Steps. A slower filter stands as still, and its transient would swamp the digits of x."""
_NEGLIGIBLE = 1e-16


class LowPass:
    """It starts as if it had always had these settings."""

    def __init__(
        self, array: BenchArray, index: int, time_constant_s: float, order: int, detuning_hz: float
    ) -> None:
        self._array, self._index, self._order = array, index, order
        self._a = max(array.step_s / time_constant_s, 1 / _LONGEST_T)
        self._p = complex(self._a, 2 * math.pi * detuning_hz * array.step_s)
        stages = np.arange(1, order + 1)
        self._gain = (self._a / self._p) ** stages
        self._lag = self._gain * stages / self._p
        # After so long, less than a millionth of any earlier state is left.
        self._memory = min(math.ceil((15 + 2 * order) / self._a), _LONGEST_RUN_UP)
        self._states: deque[Complexes] = deque(maxlen=array.history_steps // _STRIDE + 2)
        self._newest = 0
        """The step of the last of `_states`."""
        self._decays: list[Complexes] = []

    def volts(self, times_s: Floats) -> Complexes:
        """The last stage at rising times, none of them in the future."""
        array = self._array
        place = (times_s - array.origin_s) / array.step_s
        place = np.maximum(place, max(0.0, place[-1] - array.history_steps))
        step = place.astype(np.int64)
        first, state = self._state_before(int(step[0]))

        x = array.volts(self._index, array.origin_s + array.step_s * np.arange(first, step[-1] + 2))
        slope = np.diff(x)
        transient = np.empty((len(slope), self._order), np.complex128)
        transient[0] = state - self._gain * x[0] + self._lag * slope[0]
        transient[1:] = np.diff(slope)[:, None] * self._lag
        self._accumulate(transient)
        new = np.arange(self._newest + _STRIDE - first, len(slope), _STRIDE)
        self._states.extend(
            transient[new] + self._gain * x[new, None] - self._lag * slope[new, None]
        )
        self._newest += _STRIDE * len(new)

        k, since = step - first, place - step
        left = transient[k, 0]
        for j in range(1, self._order):  # Horner's rule for the last row of `_decay`.
            left = transient[k, j] + left * (self._a * since / (self._order - j))
        settled = self._gain[-1] * (x[k] + slope[k] * since) - self._lag[-1] * slope[k]
        return np.asarray(settled + left * np.exp(-self._p * since))

    def _state_before(self, step: int) -> tuple[int, Complexes]:
        """A step no later than `step`, and every stage's value at it."""
        back = max(0, -((step - self._newest) // _STRIDE))
        if back >= len(self._states) or step - self._newest > self._memory + 2 * _STRIDE:
            array, back = self._array, 0
            self._newest = max(0, step - self._memory)
            x = array.volts(self._index, np.array([array.origin_s + array.step_s * self._newest]))
            self._states.clear()
            self._states.append(self._gain * x)
        return self._newest - back * _STRIDE, self._states[-1 - back]

    def _accumulate(self, kicks: Complexes) -> None:
        """Add to each row what is left of all before it, doubling the reach with each pass."""
        for doubling in range((len(kicks) - 1).bit_length()):
            reach = 1 << doubling
            if doubling == len(self._decays):
                self._decays.append(self._decay(reach).T.copy())
            if reach >= self._memory and np.abs(self._decays[doubling]).max() < _NEGLIGIBLE:
                return
            kicks[reach:] += kicks[:-reach] @ self._decays[doubling]

    def _decay(self, steps: int) -> Complexes:
        """[j, i]: the share of stage i's transient that is in stage j after `steps`."""
        shares = sum(
            np.eye(self._order, k=-m) * (self._a * steps) ** m / math.factorial(m)
            for m in range(self._order)
        )
        return np.asarray(shares * np.exp(-self._p * steps))
