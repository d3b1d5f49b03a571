"""The calibration experiment: dwell at scattered knob settings, and fit all of them at once."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from ..calibration.estimate import Measurement, weights_of
from ..calibration.map import is_software
from ..calibration.quantities import SteppedKnob
from ..calibration.result import Calibration
from ..calibration.segment import AmplitudeSegment
from ..errors import InputError, number, one_of, positive, whole
from ..guard.guard import Guard
from ..interfaces.data import Correction
from ..interfaces.instruments import SetupError
from ..model import Gain, checked_gain
from ..monitor import Monitor
from ..monitor.setpoints import SetpointResolver
from ..offline.calibration import Stated, crosstalk_in
from ..offline.files import File
from ..readers import FileOptions
from ..rig import Rig
from ..util.logs import logger
from .calibrating_files import stated_from
from .dwells import Dwells, design
from .progress import Progress
from .session import Session, session

_log = logger(__name__)
_PASSIVE_STEPS = 16
_UNCOUPLED_STEPS = 8


def calibrate(
    monitor: Monitor,
    *,
    arm: bool = False,
    span: float = 0.8,
    steps: int | None = None,
    dwell_s: float | None = None,
    gain: Gain | None = None,
    progress: Progress | None = None,
    time_constant_s: float | None = None,
    poles: int | None = None,
    uncoupled: File | Mapping[str, float | str] | None = None,
    accept: bool = False,
) -> Calibration:
    """Fit the amplitude equation to a running array, and measure what each knob does to it.

    The armed knobs that say what they tune are stepped over scattered settings, and put back. With
    none armed, the array is only watched. It must be coupled, and beat at some of the settings,
    since a steady lock shows neither α nor the relaxation rate.

    The monitor uses the result from then on, so that its `tune` and `set` take parameters. The rig
    file is not changed; the command `hilsync calibrate` saves a calibration there.

    Parameters
    ----------
    monitor
        The monitor of the rig. It is started if it is not running yet.
    arm
        Whether to arm every knob that says what it tunes first.
    span
        The share of each knob's range to cover, around its present value, from 0.01 to 1.
    steps
        The number of settings. By default there are about three for each knob, and at least 24, or
        16 without knobs. Up to as many again follow while most are locked.
    dwell_s
        The seconds of signal to take at each setting. By default it is about six beats.
    gain
        The gain law, as in `hilsync.Model`, if you know it. By default it is fitted.
    progress
        Lets another thread watch, pause or abort the experiment.
    time_constant_s
        The time constant of each pole of a lock-in's filter, in seconds, if its driver does not
        report it. The filter is then undone. By default it is the rig's `time_constant`.
    poles
        The number of those poles: one for each 6 dB an octave. Give both or neither.
    uncoupled
        How to measure the cross-talk, which is then undone. Give a run file that was recorded with
        the coupling off, or the values of the knobs that turn it off, by their names. By default it
        is the rig's key of this name.
    accept
        Whether the monitor is to use the result even if the model does not fit.

    Returns
    -------
    Calibration
        Look at its `fits` before you use its figures.

    Raises
    ------
    Undetermined
        If the data cannot determine the model, as when the array stays locked.
    InputError
        If an argument is out of range, or there is no knob to arm.
    Aborted
        If `progress` asks for it.
    HilsyncError
        If the source fails, or the guard trips.

    Examples
    --------
    The simulated pair has α = 1.5 and β = 0.15, and each volt of `coupling` adds 0.25 to β.

    >>> import hilsync
    >>> with hilsync.Monitor(hilsync.load_rig("examples/simulated-pair.toml")) as monitor:
    ...     found = hilsync.experiments.calibrate(monitor, arm=True)
    >>> found.fits, round(found.alpha, 1), round(found.beta, 2)
    (True, 1.5, 0.15)
    >>> round(found.knobs["coupling"].slopes.beta, 2)
    0.25
    """
    gain = None if gain is None else checked_gain(gain)
    stated = stated_from(time_constant_s, poles, uncoupled, FileOptions())
    measurement = measure(monitor, arm, span, steps, dwell_s, progress, stated)
    return adopt(monitor, accepted(measurement.fit(gain), accept))


def accepted(calibration: Calibration, accept: bool) -> Calibration:
    return calibration.model_copy(update={"accepted": accept and not calibration.fits})


def adopt(monitor: Monitor, calibration: Calibration) -> Calibration:
    """One that is not usable is only logged."""
    c = calibration
    text = f"α = {c.alpha:.4g}, β = {c.beta:.4g}, K = {c.K:.2g}, rate {c.rate_per_s:.4g}/s"
    if c.usable:
        monitor.runtime.tracker.adopt(c)
    text += "" if c.fits else f". Does not fit, and is {'accepted' if c.usable else 'not used'}."
    monitor.runtime.log("calibration", {"text": text, **c.to_json()})
    return calibration


def with_rigs_keys(stated: Stated, rig: Rig, path: Path | None) -> Stated:
    """Where nothing is stated. A recording is found from `path`, that of the user's rig file."""
    if stated.uncoupled is not None or rig.file is None:
        return stated
    if isinstance(uncoupled := rig.file.array.uncoupled, str):
        uncoupled = (path.parent if path else Path()) / uncoupled
    return replace(stated, uncoupled=uncoupled)


def measure(
    monitor: Monitor,
    arm: bool = False,
    span: float = 0.8,
    steps: int | None = None,
    dwell_s: float | None = None,
    progress: Progress | None = None,
    stated: Stated | None = None,
) -> Measurement:
    span = number("span", span, 0.01, 1)
    dwell_s = None if dwell_s is None else positive("dwell_s", dwell_s)
    guard, rig = monitor.guard, monitor.runtime.rig
    stated = with_rigs_keys(stated or Stated(), rig, rig.path)
    if monitor.replay is not None:
        raise InputError("a replay has no knobs; calibrate from its file")
    tuning = [name for name, knob in guard.knobs.items() if knob.tunes and not is_software(knob)]
    if arm and not tuning:
        raise InputError('there is no knob to step; give some a key such as tunes = "beta"', "arm")
    knobs = {name: guard.knobs[name] for name in tuning if arm or name in guard.armed}
    usual = max(24, 3 * len(knobs) + 2) if knobs else _PASSIVE_STEPS
    steps = usual if steps is None else whole("steps", steps, max(2 * len(knobs) + 4, 6), 10_000)
    off, crosstalk = _settings_for_off(guard, stated), None
    with session(monitor, progress, "calibration", bool(knobs or off)) as run, run.uncorrected():
        weights_of(len(run.setup.names), rig.topology)
        if (stated.filter or rig.readout.filter) and run.setup.kind != "iq":
            raise InputError("a time constant applies only to a lock-in's X and Y; leave it out")
        if isinstance(stated.uncoupled, Path):
            own = replace(stated, filter=stated.filter or rig.readout.filter)
            crosstalk = crosstalk_in(stated.uncoupled, own, run.setup.names, rig.readout.conjugate)
        still = {name: _value(guard, name) for name in guard.knobs if name not in knobs}
        run.claim(list(knobs | off), arm)
        start = {name: guard.values[name] or 0.0 for name in knobs | off}
        limits = np.array([knob.limits for knob in knobs.values()]).reshape(-1, 2)
        width = span * (limits[:, 1] - limits[:, 0])
        centre = np.array([start[name] for name in knobs])
        low = np.clip(centre - width / 2, limits[:, 0], limits[:, 1] - width)

        def settings(count: int, seen: list[AmplitudeSegment]) -> Iterator[dict[str, float]]:
            for levels in design([knob.tunes for knob in knobs.values()], count, seen):
                values = np.clip(low + width * levels, limits[:, 0], limits[:, 1])
                yield dict(zip(knobs, values.tolist(), strict=True))

        if off:
            run.say("Measuring the cross-talk, with the coupling off.", "calibration")
            alone = Dwells(run, dwell_s, _UNCOUPLED_STEPS, "Measuring the cross-talk")
            for values in islice(settings(_UNCOUPLED_STEPS, []), _UNCOUPLED_STEPS):
                alone.add(values | off)
            run.move(start)
            crosstalk = _watched(run, alone.segments, stated).as_uncoupled()
        run.say(f"Calibrating in {steps} steps.", "calibration")
        dwells = Dwells(run, dwell_s, steps, "Calibrating")
        for values in settings(steps, dwells.segments):
            dwells.add(values)
        run.say("Fitting.")
        run.move(start)
    stepped = {
        name: SteppedKnob(
            knob.output, start[name], np.array([s[name] for s in dwells.settings]), knob.tunes
        )
        for name, knob in knobs.items()
    }
    held = {name: value for name, value in still.items() if value is not None}
    return replace(
        _watched(run, dwells.segments, stated), knobs=stepped, held=held, crosstalk=crosstalk
    )


def listen(monitor: Monitor, progress: Progress | None = None) -> Measurement:
    """One window of signal, as it is."""
    with session(monitor, progress, "calibration") as run, run.uncorrected():
        frames = run.acquire(run.setup.window_s or 2.0)
        return _watched(run, [AmplitudeSegment.of(run.setup, frames)], Stated())


def _settings_for_off(guard: Guard, stated: Stated) -> dict[str, float]:
    if not isinstance(stated.uncoupled, Mapping):
        return {}
    try:
        for name in stated.uncoupled:
            one_of("", name, guard.knobs)
        return SetpointResolver(guard.knobs, {}, (), None, None).resolve(stated.uncoupled).knobs
    except InputError as error:
        problem = f"the settings that turn the coupling off: {error}"
        raise InputError(problem, option="uncoupled") from None


def _watched(run: Session, segments: list[AmplitudeSegment], stated: Stated) -> Measurement:
    setup, rig, stream = run.setup, run.runtime.rig, run.runtime.status().stream
    assert stream is not None
    slope, none = segments[0].slope, [None] * len(setup.names)
    hertz = setup.reference_hz if slope is None else slope.imag.mean(axis=0) / (2 * np.pi)
    factor, given = rig.readout.factor(hertz), stated.filter or rig.readout.filter
    if stated.filter and stream.filters and all(stream.filters):
        _log.warning("The lock-ins report their own filters, so the stated one is not used.")
    filters = tuple(own or given for own in stream.filters or none) if setup.kind == "iq" else ()
    return Measurement(
        setup,
        stream.origin,
        rig.topology,
        segments,
        readout=factor,
        rig=rig.facts(stream),
        correction=Correction(filters, gain=factor),
    )


def _value(guard: Guard, name: str) -> float | None:
    with contextlib.suppress(SetupError):  # One that is switched off has none.
        return guard.read(name)
    return None
