"""A rig that reads a lab's own Python. Only a program can make one: no rig file names code."""

import inspect
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ..acquire.own_blocks import BlockChecker
from ..acquire.own_driver import OwnDriver
from ..acquire.own_source import OwnSource
from ..analysis.pipeline import Readout
from ..errors import InputError, number, one_of, positive
from ..estimate import Settings
from ..model import TOPOLOGIES
from .load import LIVE_RATE_HZ, Rig


def python_rig(
    blocks: Callable[[], object] | Iterable[object],
    sample_rate_hz: float,
    *,
    names: Sequence[str] | None = None,
    carrier_hz: float | None = None,
    window_s: float | None = None,
    topology: str = "chain",
    full_scale: float | None = None,
    unit: str = "V",
    start_up_s: float = 30.0,
) -> Rig:
    """Make a rig that reads your own code, for one `Monitor` or one call of `hilsync.gui.show`.

    Your code delivers blocks of samples. A block is an array or a list of lists, as [channels,
    samples]: real for waveforms, or complex for I/Q, in peak amplitudes. Each follows the one
    before without a break, unless a `Gap` comes between them. NaN counts as a gap, and None as no
    samples yet.

    Parameters
    ----------
    blocks
        A generator function, a function that returns the next block at each call, or any iterable
        of blocks. It first runs when the monitor starts, on a thread of its own. If a function
        raises, that is reported, and it is called again after a gap. An iterable cannot be
        restarted, so its error ends the run. The end of the blocks does too.
    sample_rate_hz
        Samples a second in each channel.
    names
        One for each channel. Without them, the first block tells how many there are.
    carrier_hz
        For waveforms, where to look for the oscillation, in hertz. By default it is found from the
        signal. For I/Q, the reference frequency, by default 0.
    window_s
        The length of the analysis window, in seconds. By default it is at least 2 s.
    topology
        Who is coupled to whom: "all", "ring" or "chain".
    full_scale
        A sample of this size or more, in `unit`, is an overload.
    unit
        The unit of the samples.
    start_up_s
        How many seconds the first block may take.

    Returns
    -------
    Rig
        A rig without knobs.

    Raises
    ------
    InputError
        For a wrong argument. A wrong block is reported by the monitor.

    Examples
    --------
    Two tones that lie 3 Hz apart, in 40 blocks:

    >>> import numpy as np, hilsync
    >>> t = np.arange(40_000) / 10e3
    >>> blocks = np.hsplit(np.cos(2 * np.pi * np.outer([440, 443], t)), 40)
    >>> with hilsync.Monitor(hilsync.python_rig(blocks, 10e3)) as monitor:
    ...     monitor.wait(float("inf")).state.value
    'unsynchronized'
    """
    _check_blocks(blocks)
    names = None if names is None else _names(names)
    if not isinstance(unit, str):
        raise InputError(f'{unit!r} is not a text such as "V"', "unit")
    checker = BlockChecker(
        number("sample_rate_hz", sample_rate_hz, 1e-6, 1e12),
        None if names is None else len(names),
        _if_given("full_scale", full_scale, np.inf),
    )
    driver = OwnDriver(blocks, checker, positive("start_up_s", start_up_s))
    source = OwnSource(driver, _if_given("carrier_hz", carrier_hz, 1e12), unit)
    readout = Readout(
        Settings(highest_rate_hz=LIVE_RATE_HZ),
        _if_given("window_s", window_s, 1e7),
        names,
        ring=one_of("topology", str(topology), TOPOLOGIES) == "ring",
    )
    stations = {driver.name: source.worker}
    return Rig(source, readout, stations=stations, inputs=frozenset(stations), topology=topology)


def _check_blocks(blocks: object) -> None:
    if isinstance(blocks, np.ndarray) and blocks.ndim < 3:
        raise InputError("is one array; give a list of blocks, such as [samples]", "blocks")
    if inspect.isasyncgenfunction(blocks) or inspect.iscoroutinefunction(blocks):
        raise InputError("is asynchronous; give a plain function or generator", "blocks")
    if isinstance(blocks, str | bytes) or not (callable(blocks) or isinstance(blocks, Iterable)):
        raise InputError(f"{blocks!r:.60} is neither a function nor an iterable", "blocks")


def _names(names: Sequence[str]) -> tuple[str, ...]:
    listed = isinstance(names, Iterable) and not isinstance(names, str)
    found = tuple(map(str, names)) if listed else ()
    if not (found and all(found)) or len(set(found)) < len(found):
        raise InputError('give a different one for each channel, as in ["A", "B"]', "names")
    return found


def _if_given(field: str, value: float | None, high: float) -> float | None:
    return None if value is None else positive(field, value, high)
