import math
import time

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from driven import AMPLITUDE_V, CARRIER_HZ, driven_rig, duffing_misfit, lone_resonator
from hilsync import InputError, Model
from hilsync.simulator.bench import Bench
from hilsync.simulator.bench.open_loop import loss, ring_up
from support import wait_until

QUIET = "thermal_noise = 0\ndrift = 0\nreadout_noise = 0\n"


def settled(bench, hertz, level_v=None, ring_times=25):
    array = bench.array
    array.generate("Hz", hertz)
    if level_v is not None:
        array.generate("V", level_v)
    end_s = time.perf_counter() + ring_times / array.rate_per_s
    wait_until(lambda: time.perf_counter() > end_s)
    return array.volts(0, np.array([time.perf_counter()]))[0]


@pytest.mark.slow
@pytest.mark.parametrize(("alpha", "delta"), [(-1.5, 1.0), (2.0, -2.5), (0.0, 6.0)])
def test_the_ring_up_is_that_of_the_second_order_duffing_equation(alpha, delta):
    """x'' + x'/Q + x + a·x³ = f·cos(wt), with x = Re(z·exp(iwt)) and τ = t/2Q."""
    quality, force = 1000.0, 1.3
    w, a = 1 + delta / (2 * quality), -4 * alpha / (3 * quality)

    def motion(t, y):
        return y[1], (force * math.cos(w * t) - y[1]) / quality - y[0] - a * y[0] ** 3

    times = 2 * quality * 0.05 * np.arange(1, 61)
    x, v = solve_ivp(motion, (0, times[-1]), (0, 0), "DOP853", times, rtol=1e-7, atol=1e-9).y
    one, kicks = np.ones(1), np.zeros((60, 1), complex)
    z = ring_up(np.zeros(1, complex), one, -delta * one, alpha * one, force, 0.05, 4, kicks)[:, 0]
    assert np.abs(z).max() > 0.3
    # The amplitude equation leaves out terms of order 1/Q.
    assert np.abs(z - (x - 1j * v / w) * np.exp(-1j * w * times)).max() < 10 / quality


def test_the_loss_follows_from_the_gain_law():
    laws = "vdp", "soft", "limiter"
    assert [loss(Model([0.0], 0, 0, gain=gain)) for gain in laws] == pytest.approx([1, 3, 2])


@pytest.mark.parametrize(("gain", "quality"), [("vdp", 400), ("limiter", 200)])
def test_it_is_the_resonator_of_the_oscillator_with_the_same_table(tmp_path, gain, quality):
    path = driven_rig(tmp_path, f'{QUIET}quality = 400\nalpha = -1\ngain = "{gain}"\ndrive = 1')
    resonance_hz, _, pulling_hz = lone_resonator(400, -1)
    with Bench(path, "f") as bench:
        hertz = np.array([79_600, 79_900, CARRIER_HZ, 80_300])
        volts = np.array([settled(bench, each, 0.1) for each in hertz])
    misfit = duffing_misfit(hertz, volts, resonance_hz, quality, pulling_hz, AMPLITUDE_V)
    assert misfit.max() < 2e-3
    # Driven to the oscillator's amplitude, it peaks at the oscillator's frequency.
    assert volts[2] == pytest.approx(-1j * AMPLITUDE_V, rel=1e-4)


def test_a_hard_drive_has_two_branches(tmp_path):
    path = driven_rig(tmp_path, f'{QUIET}quality = 2000\nalpha = -3\ngenerator = ["f"]')
    resonance_hz = lone_resonator(2000, -3)[0]
    with Bench(path) as bench:
        settled(bench, resonance_hz, 0.1, 5)
        high = [settled(bench, resonance_hz + each, None, 4) for each in range(10, 101, 10)][-1]
        settled(bench, resonance_hz + 200, None, 8)
        low = settled(bench, resonance_hz + 100, None, 8)
    assert abs(high) > 4 * abs(low) > 0.2


def test_the_drive_feeds_through_in_proportion_and_a_dead_resonator_shows_only_that(tmp_path):
    table = f'{QUIET}quality = 400\ndrive = 1\nfeedthrough = {{ A = 0.1 }}\ndead = ["A"]'
    with Bench(driven_rig(tmp_path, table), ["f"]) as bench:
        volts = [settled(bench, CARRIER_HZ, level_v, 2) for level_v in (0.1, 0.05)]
    assert volts == pytest.approx([0.1 * AMPLITUDE_V, 0.05 * AMPLITUDE_V])


def test_with_the_loop_closed_the_generator_drives_nothing(tmp_path):
    with Bench(driven_rig(tmp_path, f"{QUIET}quality = 400")) as bench:
        assert abs(settled(bench, 79_700, 0.1, 2)) == pytest.approx(AMPLITUDE_V, rel=1e-3)
        assert bench.array.reference_hz == CARRIER_HZ
        assert bench.instruments["gen"].output(1) == pytest.approx(1e-3)


@pytest.mark.parametrize(
    ("knobs", "said"),
    [
        ('["g"]', "'g' is not known"),
        ('["level"]', "must name one knob in Hz"),
        ('["f", "f"]', "must name one knob in Hz"),
        ('["f", "level", "bias"]', "at most one in V or A"),
    ],
)
def test_a_generator_that_is_none_is_refused(tmp_path, knobs, said):
    path = driven_rig(tmp_path, f"generator = {knobs}", names="AB")
    with pytest.raises(InputError, match=f"bench.generator: .*{said}"), Bench(path):
        pass


def test_an_oscilloscope_cannot_follow_the_generator(tmp_path):
    path = driven_rig(tmp_path)
    path.write_text(path.read_text("utf-8").replace("sr860", "rigol-scope"), "utf-8")
    with pytest.raises(InputError, match="each oscillator on a lock-in"), Bench(path, ["f"]):
        pass
