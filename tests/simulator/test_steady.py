import tracemalloc

import numpy as np
import pytest

from hilsync import Model
from hilsync.simulator import simulate
from support import command

LORENTZIAN = "--distribution lorentzian --width 0.326804 --cutoff 8 --alpha 1.5"
TOPHAT = "--distribution tophat --width 1 --alpha 0.6"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("array", "beta", "start", "order", "locked", "state"),
    [
        (LORENTZIAN, 0.4, "random", 0.03, 0, "unsynchronized"),
        (LORENTZIAN, 1, "random", 0.758, pytest.approx(845, abs=10), "partially_locked"),
        (LORENTZIAN, 4, "random", 0.170, pytest.approx(60, abs=15), "partially_locked"),
        (LORENTZIAN, 4, "inphase", 0.900, pytest.approx(971, abs=5), "partially_locked"),
        (LORENTZIAN, 6, "random", 0.03, 0, "unsynchronized"),
        (LORENTZIAN, 6, "inphase", 0.935, pytest.approx(986, abs=5), "partially_locked"),
        (TOPHAT, 2.3, "random", 0.215, 0, "synchronized"),
        (TOPHAT, 3, "random", None, 0, "unsynchronized"),
        (TOPHAT, 3, "inphase", 0.987, 1000, "fully_locked"),
    ],
)
def test_simulate_reaches_the_papers_states(array, beta, start, order, locked, state):
    result = command(f"simulate {array} --beta {beta} --start {start} --json").json
    assert (result["state"], result["locked"]) == (state, locked)
    if order is None:
        assert result["order_parameter"] < 0.03
    else:
        assert result["order_parameter"] == pytest.approx(order, abs=0.01)


def test_uncoupled_oscillators_run_at_omega_less_alpha_however_fast():
    result = command("simulate --frequencies=-40,0.1,25 --alpha 1.5 --beta 0 --json").json
    assert [o["omega"] for o in result["oscillators"]] == pytest.approx(
        [-41.5, -1.4, 23.5], abs=1e-4
    )
    assert (result["state"], result["window"]) == ("unsynchronized", pytest.approx(300))


def test_a_dissipative_pair_locks_at_the_closed_form_angle_and_amplitude():
    snapshot = simulate(Model([-0.1, 0.1], 0, 0, K=0.5), settle=100, time=50)
    angle = np.arcsin(0.2 / 0.5)
    assert snapshot.state == "fully_locked"
    assert np.angle(snapshot.z[1] / snapshot.z[0]) == pytest.approx(angle, abs=1e-4)
    assert snapshot.amplitude**2 == pytest.approx(1 - 0.25 * (1 - np.cos(angle)), abs=1e-4)


def test_amplitude_death_is_not_called_locked():
    snapshot = simulate(Model([-3, 3], 0, 0, K=4))
    assert snapshot.order_parameter < 1e-6
    assert snapshot.state == "unknown"


def test_too_short_an_average_is_unknown():
    assert simulate(Model([0, 0.01], 1, 1), start="inphase", time=2).state == "unknown"


def test_the_seed_decides_the_random_frequencies_and_start():
    line = "simulate --distribution gaussian --width 1 --n 9 --draw random --alpha 1 --beta 0.1"
    first, again, other = (command(f"{line} --seed {seed} --json").json for seed in (1, 1, 2))
    assert first == again != other


def test_memory_does_not_grow_with_the_time_averaged():
    def peak(time):
        tracemalloc.start()
        simulate(Model(np.linspace(-1, 1, 500), 1, 1), settle=0, time=time)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(20)  # Loading the kernels allocates too.
    assert peak(3000) < 1.5 * peak(300)


def test_progress_adds_up_to_the_whole_run():
    stretches = []
    simulate(Model([0, 1], 1, 1), settle=7, time=20, progress=stretches.append)
    assert sum(stretches) == pytest.approx(27)


@pytest.mark.parametrize(
    "mistake", ["--n 2000000", "--time 1e18", "--settle -1", "--start inphaze", "--k nan"]
)
def test_a_wrong_option_is_named_in_one_line(mistake):
    result = command(f"simulate {TOPHAT} --beta 1 {mistake} --json")
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert mistake.split()[0] + ":" in result.err
