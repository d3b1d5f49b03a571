import numpy as np
import pytest

import hilsync
from hilsync.experiments import Axis, Plan, open_sweep, sweep
from hilsync.experiments.prediction import crossings
from hilsync.experiments.wording import sweep_lines
from hilsync.monitor.setpoints import SetpointResolver
from support import wait_until


def simulated(folder, topology, settings):
    (path := folder / "rig.toml").write_text(
        f'[array]\ntopology = "{topology}"\n[devices.s]\ndriver = "simulator"\n'
        f'equation = "amplitude"\nspeed = 3\ndrift = 0\n{settings}'
    )
    return hilsync.Monitor(hilsync.load_rig(path))


@pytest.mark.slow
def test_each_direction_of_a_sweep_meets_its_own_boundary_in_antiphase(tmp_path):
    """The sudden step to just below the capture sometimes locks the pair, one point early."""
    settings = 'frequencies = [-2.0, 2.0]\nalpha = -6\nbeta = 0.5\ngain = "limiter"'
    with simulated(tmp_path, "all", settings) as monitor:
        result = sweep(monitor, Plan(Axis("beta", 0.55, 1.25, 8)), tmp_path / "a.hilsweep")
    gained, lost = result.transitions()
    assert gained.before < gained.expected < gained.after + 0.1
    assert lost.after < lost.expected < lost.before < gained.before
    assert "capture predicted at 1.0" in sweep_lines(result)[0]
    assert "antiphase" in sweep_lines(result)[1]
    assert open_sweep(tmp_path / "a.hilsweep").to_json() == result.to_json()


@pytest.mark.slow
def test_a_ring_that_locks_twisted_is_compared_with_the_twisted_boundary(tmp_path):
    """Here the twisted state holds down to β = 0.331, and the in-phase one to 0.436."""
    settings = f"frequencies = {np.linspace(-0.25, 0.25, 8).tolist()}\nalpha = 1.5\nbeta = 0.2"
    with simulated(tmp_path, "ring", settings) as monitor:
        result = sweep(monitor, Plan(Axis("beta", 0.26, 0.425, 4)))
    lost = result.transitions()[-1]
    assert (lost.change, lost.predicted.winding) == ("lost", 1)
    assert lost.after < lost.expected < lost.before


@pytest.mark.parametrize("ends", [(-3.1, 4.3), (4.3, -3.1)])
def test_a_narrow_tongue_is_found_with_both_its_edges(ends):
    """For weak coupling, Adler's equation locks a pair within a detuning of |K + αβ|."""
    resolver = SetpointResolver({}, {}, ("1", "2"), hilsync.Model([0, 0], 1, 0.02, 0.03), None)
    found = crossings(resolver, lambda value: resolver.resolve({"omega:2": value}), *ends)
    assert {each.holds: each.value for each in found} == pytest.approx(
        {"above": -0.05, "below": 0.05}, rel=0.05
    )
    assert [each.capture for each in found] == [each.value for each in found]


@pytest.mark.slow
def test_a_running_pair_has_the_margin_of_the_state_that_it_stays_in(tmp_path):
    """At β = 4 both states hold: in phase above 0.326, and antiphase above 3.323."""
    with simulated(
        tmp_path, "all", "frequencies = [-0.25, 0.25]\nalpha = 1.5\nbeta = -1"
    ) as monitor:
        wait_until(lambda: monitor.snapshot().state == "fully_locked")
        monitor.set({"beta": 4})
        wait_until(lambda: (seen := monitor.view().forecast) and 3.3 < seen.here < 3.35)
        assert monitor.view().forecast.range.pattern == "antiphase"
