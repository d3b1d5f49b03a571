import contextlib
from dataclasses import replace

import numpy as np
import pytest

import hilsync
from driven import AMPLITUDE_V, driven_rig, duffing_misfit, lone_resonator
from hilsync import HilsyncError, InputError
from hilsync.experiments import Aborted, Axis, Progress, ResponsePlan, measure_response
from hilsync.simulator.bench import Bench

QUALITY, ALPHA = 2000, -1.0
QUIET = f"thermal_noise = 0\ndrift = 0\nquality = {QUALITY}\nalpha = {ALPHA}\ndrive = 1\n"
SHORT = ResponsePlan(Axis("f", 79_930, 80_030, 11), "level", ["100 mV"], "one-way")


class Interfering(Progress):
    """Calls `acts[n]` once n points are done and the generator has taken its next step."""

    def __init__(self, monitor, acts):
        super().__init__()
        self.acts, self.monitor, self.at_hz = dict(acts), monitor, {}

    @property
    def aborted(self):
        now_hz = self.monitor.guard.values["f"]
        moved = self.at_hz.setdefault(self.done, now_hz) != now_hz
        if moved and (act := self.acts.pop(self.done, None)):
            act()
        return self._aborted

    @aborted.setter
    def aborted(self, value):
        self._aborted = value


@contextlib.contextmanager
def opened(path, generator=("f",)):
    alerts = []
    with (
        Bench(path, generator) as bench,
        hilsync.Monitor(hilsync.load_rig(bench.rig_path), on_alert=alerts.append) as monitor,
    ):
        yield bench, monitor, alerts


def misfit(response, peak_v=AMPLITUDE_V, quality=QUALITY, alpha=ALPHA):
    truth = lone_resonator(quality, alpha)
    return duffing_misfit(response.frequency_hz, response.signal, *truth, peak_v).max()


def by_hand(instrument, line):
    with instrument.lock:
        instrument.execute(instrument.sessions[0], line)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("reader", "keys"),
    [
        ("sr830", ""),
        ("sr860", 'mode = "snapshot"'),
        ("sr860", 'time_constant = "10 ms"'),
        ("zurich", ""),
    ],
)
def test_each_lock_in_follows_the_generator_and_gives_peak_volts(tmp_path, reader, keys):
    with opened(driven_rig(tmp_path, QUIET, reader, keys=keys)) as (bench, monitor, alerts):
        (response,) = measure_response(monitor, SHORT, arm=True)
        assert bench.instruments["gen"].output(1, "Hz") == 79_500
        assert bench.instruments["gen"].output(1) == pytest.approx(1e-3)
    assert response.frequency_hz == pytest.approx(np.linspace(79_930, 80_030, 11))
    assert response.drive == pytest.approx([0.1] * 11)
    assert misfit(response) < 0.004
    assert (response.name, response.unit, len(response.notes), alerts) == ("A", "V", 1, [])


@pytest.mark.slow
def test_a_slow_resonator_is_waited_for_on_both_branches(tmp_path):
    """Its ring time is 60 ms, and the least wait only 27 ms."""
    table = "thermal_noise = 0\ndrift = 0\nquality = 15000\nalpha = -3\ndrive = 1.6"
    plan = ResponsePlan(Axis("", 79_982, 80_018, 13), wait_s=0.02)
    with opened(driven_rig(tmp_path, table, generator="scpi")) as (_, monitor, _):
        (response,) = measure_response(monitor, plan, arm=True)
    assert misfit(response, 1.6 * AMPLITUDE_V, 15000, -3) < 0.02
    up, down = np.abs(response.signal[:13]), np.abs(response.signal[:11:-1])
    assert (up / down).max() > 3
    assert response.drive is None
    assert "too short for a resonance narrower than" in response.notes[1]


@pytest.mark.slow
def test_a_channels_gain_leaves_the_response_in_volts(tmp_path):
    path = driven_rig(tmp_path, QUIET + "channel_gain = -1", own="gain = -0.3")
    with opened(path) as (_, monitor, _):
        assert misfit(measure_response(monitor, SHORT, arm=True)[0]) < 0.004


@pytest.mark.slow
def test_a_signal_below_the_noise_of_single_samples_keeps_its_size(tmp_path):
    """Two lock-ins are interpolated onto one grid. The noise is 1.5 times the signal."""
    table = f'{QUIET}readout_noise = 10\ndead = ["A", "B"]\nfeedthrough = {{ A = 0.47, B = 0.47 }}'
    path = driven_rig(
        tmp_path, table.replace("drive = 1", "drive = 1\namplitude = 0.03"), names="AB"
    )
    with opened(path) as (bench, monitor, _):
        for name in "AB":
            bench.instruments[name]["IRNG"] = bench.instruments[name]["SCAL"] = 0
        responses = measure_response(monitor, replace(SHORT, wait_s=0.6), arm=True)
    assert [len(each.signal) for each in responses] == [11, 11]
    assert np.mean([each.signal for each in responses]) == pytest.approx(0.47 * 0.03, rel=0.035)


@pytest.mark.slow
@pytest.mark.parametrize("reader", ["sr830", "sr860", "zurich"])
def test_passing_faults_spoil_no_point(tmp_path, reader):
    with opened(driven_rig(tmp_path, QUIET, reader)) as (bench, monitor, _):
        acts = {
            2: lambda: bench.fault("A", "overload"),
            4: lambda: bench.fault("A", "unplugged"),
            6: lambda: bench.fault("gen", "unplugged"),
            8: lambda: bench.fault("A", "reboot"),
        }
        progress = Interfering(monitor, acts)
        (response,) = measure_response(monitor, SHORT, arm=True, progress=progress)
    assert not progress.acts
    assert len(response.signal) == 11
    assert misfit(response) < 0.004
    assert "link failed" in response.notes[1]


@pytest.mark.slow
def test_overloaded_points_are_left_out_and_told_of(tmp_path):
    with opened(driven_rig(tmp_path, QUIET, "sr830")) as (bench, monitor, _):
        bench.instruments["A"]["SENS"] = 24  # 0.2 V RMS, and 9% more, against a peak of 0.212.
        bench.array.amplitude_v *= 1.06
        (response,) = measure_response(monitor, SHORT, arm=True)
    assert 80_000 not in response.frequency_hz
    assert len(response.signal) >= 8
    assert "the lock-in was overloaded" in response.notes[-1]


@pytest.mark.slow
def test_after_a_knob_has_moved_by_itself_the_way_is_retraced(tmp_path):
    """Without that, the rest of the way up would lie on the lower branch."""
    table = "thermal_noise = 0\ndrift = 0\nquality = 2000\nalpha = -3\ndrive = 1.6"
    plan = ResponsePlan(Axis("f", 79_950, 80_050, 11), "level", [0.1], "one-way")
    with opened(driven_rig(tmp_path, table)) as (bench, monitor, _):
        acts = {9: lambda: by_hand(bench.instruments["gen"], "SOUR1:VOLT 0.002")}
        progress = Interfering(monitor, acts)
        (response,) = measure_response(monitor, plan, arm=True, progress=progress)
    assert np.all(np.diff(np.abs(response.signal)) > 0)
    assert "the way to 80.04 kHz was retraced" in response.notes[1]


@pytest.mark.slow
def test_a_lock_in_on_its_internal_reference_is_refused_before_anything_moves(tmp_path):
    with opened(driven_rig(tmp_path, QUIET, "sr830")) as (bench, monitor, _):
        monitor.connect()
        bench.instruments["A"]["FMOD"] = 1
        with pytest.raises(HilsyncError, match="A: its reference is internal"):
            measure_response(monitor, SHORT, tmp_path / "points.csv", arm=True)
        assert bench.instruments["gen"].history == []
    assert not (tmp_path / "points.csv").exists()


@pytest.mark.slow
def test_an_oscillator_that_stops_following_ends_the_sweep(tmp_path):
    with opened(driven_rig(tmp_path, QUIET, "zurich")) as (bench, monitor, _):
        lock_in = bench.instruments["A"]
        acts = {3: lambda: by_hand(lock_in, '[0, "set", ["/dev1001/extrefs/0/enable", 0]]')}
        with pytest.raises(HilsyncError, match="A: its reference has stayed at"):
            measure_response(monitor, SHORT, arm=True, progress=Interfering(monitor, acts))


@pytest.mark.slow
def test_a_signal_that_never_settles_ends_the_sweep_and_leaves_no_file(tmp_path, monkeypatch):
    monkeypatch.setattr("hilsync.experiments.response.steadiness._is_stationary", lambda _: False)
    table, plan = f"{QUIET}readout_noise = 1", ResponsePlan(SHORT.vary, wait_s=0.001)
    with (
        opened(driven_rig(tmp_path, table, generator="scpi")) as (_, monitor, _),
        pytest.raises(HilsyncError, match=r"5 points in a row.*did not settle.*longer --wait"),
    ):
        measure_response(monitor, plan, tmp_path / "points.csv", arm=True)
    assert not (tmp_path / "points.csv").exists()


@pytest.mark.slow
def test_afterwards_a_moving_reference_is_a_fault_again(tmp_path):
    with opened(driven_rig(tmp_path, QUIET)) as (_, monitor, _):
        measure_response(monitor, SHORT, arm=True)
        monitor.set({"f": "80.2 kHz"})
        with pytest.raises(HilsyncError, match="another rate or reference"):
            monitor.wait(100)


@pytest.mark.slow
def test_an_interrupted_sweep_keeps_its_points_and_ends_safe(tmp_path):
    with Bench(driven_rig(tmp_path, QUIET, names="AB"), ["f"]) as bench:
        with hilsync.Monitor(hilsync.load_rig(bench.rig_path)) as monitor:
            progress = Interfering(monitor, {4: lambda: progress.abort()})
            with pytest.raises(Aborted):
                measure_response(monitor, SHORT, tmp_path / "p.csv", arm=True, progress=progress)
            with pytest.raises(InputError, match=r"p-A\.csv exists"):
                measure_response(monitor, SHORT, tmp_path / "p.csv", arm=True)
        generator = bench.instruments["gen"]
        assert [generator.output(1, "Hz"), generator.output(1)] == pytest.approx([79_500, 1e-3])
    for name in "AB":
        lines = (tmp_path / f"p-{name}.csv").read_text("utf-8").splitlines()
        assert "format 1" in lines[0]
        assert lines[2] == "Frequency (Hz),X (V),Y (V),Drive (V)"
        assert [line.split(",")[0] for line in lines[3:]] == ["79930", "79940", "79950", "79960"]


@pytest.mark.slow
def test_nothing_moves_without_arming(tmp_path):
    with opened(driven_rig(tmp_path, QUIET)) as (bench, monitor, _):
        with pytest.raises(InputError, match="arm: is needed, since this moves f, level"):
            measure_response(monitor, SHORT)
        assert bench.instruments["gen"].history == []


def knobs_of(tmp_path):
    return {knob.name: knob for knob in hilsync.load_rig(driven_rig(tmp_path, names="AB")).knobs}


def test_by_default_the_only_knob_in_hertz_goes_from_limit_to_limit_and_back(tmp_path):
    steps = ResponsePlan().steps(knobs_of(tmp_path))
    assert steps.frequencies_hz[::100] == [79_500, 80_500, 79_500]
    assert (steps.knobs, steps.total) == (["f"], 201)
    assert steps.wait_s == pytest.approx(1 / (10 * np.pi))
    assert [steps.leg_start(index) for index in (0, 100, 101)] == [0, 0, 100]


@pytest.mark.parametrize(
    ("plan", "said"),
    [
        ({"vary": Axis("f", 79e3, 80e3)}, "knob f: 79000.0 Hz is outside its limits"),
        ({"vary": Axis("f", "80000", "80100")}, "has no unit"),
        ({"vary": Axis("f", 80e3, 80e3)}, "give two values"),
        ({"vary": Axis("f", 80e3, 80.1e3, 3)}, "has 3 points"),
        ({"vary": Axis("f", 80e3, 80000.001, 101)}, "would take hours"),
        ({"vary": "level"}, "'level' is no knob in Hz"),
        ({"drive_knob": "level", "drives": [0.05, 0.2]}, "knob level: 0.2 V is outside"),
        ({"drive_knob": "bias", "drives": [0]}, "give levels above zero"),
        ({"drive_knob": "f", "drives": [80e3]}, "f is given twice"),
        ({"drive_knob": "levl", "drives": [0.1]}, "did you mean 'level'"),
        ({"drive_knob": "level"}, "needs both a knob and a list"),
        ({"fixed": {"bias": "3 V"}}, "knob bias: 3.0 V is outside"),
        ({"fixed": {"beta": 1}}, "set: 'beta' is not known"),
        ({"mode": "search"}, "mode: 'search' is not known"),
        ({"wait_s": 0}, "above zero"),
    ],
)
def test_a_plan_that_cannot_be_carried_out_is_refused(tmp_path, plan, said):
    with pytest.raises(InputError, match=said):
        ResponsePlan(**plan).steps(knobs_of(tmp_path))


def test_limits_that_say_nothing_of_the_resonance_are_no_default():
    def knob(name, low):
        return hilsync.Knob(name=name, limits=(low, 1e6), slew=1e5, safe=low, write=id, unit="Hz")

    with pytest.raises(InputError, match="vary: is needed, since the limits of f, 1 kHz to 1 MHz"):
        ResponsePlan().steps({"f": knob("f", 1e3)})
    with pytest.raises(InputError, match="must name the generator's knob: f or g"):
        ResponsePlan().steps({name: knob(name, 9e5) for name in "fg"})
    with pytest.raises(InputError, match="has no knob in Hz"):
        ResponsePlan().steps({})
