import contextlib

import numpy as np
import pytest
import tomlkit

import hilsync
from hilsync.acquire.coupling import Coupler
from hilsync.acquire.coupling_table import CouplingTable
from hilsync.analysis.pipeline import Readout
from hilsync.interfaces.instruments import Chunk, Feed
from hilsync.interfaces.outputs import LoopReport
from hilsync.interfaces.tables import parse
from hilsync.simulator.bench import Bench
from support import ROOT, command, lasting_until, wait_until

OMEGA = [-0.45, -0.1, 0.15, 0.4]
pytestmark = pytest.mark.usefixtures("in_step")


def rig(folder, bench=(), **coupling):
    document = tomlkit.parse((ROOT / "examples" / "software-coupling.toml").read_text("utf-8"))
    # A slower array than the example's, so that the loop's lag does not matter.
    document["coupling"].update({"slow_time": "0.25 s", **coupling})
    document["bench"].update(dict(bench), quality=np.pi * 2.2e6 * 0.25)
    (path := folder / "rig.toml").write_text(tomlkit.dumps(document), "utf-8")
    return path


@contextlib.contextmanager
def coupled(path):
    with Bench(path) as bench, hilsync.Monitor(hilsync.load_rig(bench.rig_path)) as monitor:
        monitor.connect()
        yield bench, monitor


def measuring(monitor, seconds):
    """Snapshots, until the monitor has analysed `seconds` more of the signal."""
    end_s = wait_until(lambda: monitor.view().time_s) + seconds
    while monitor.view().time_s < end_s:
        yield monitor.wait(0.05)


def slipped(bench, monitor, seconds):
    """Judged from the emulated array itself."""
    phases = []
    for _ in measuring(monitor, seconds):
        phases.append(np.angle(bench.array.z()))
        if np.ptp(np.unwrap(np.diff(phases, axis=1), axis=0), axis=0).max() > 1.5 * np.pi:
            return True
    return False


@pytest.mark.slow
def test_an_uncoupled_array_locks_within_5_percent_of_where_theory_says(tmp_path):
    edge = hilsync.theory.locking_boundary(hilsync.Model(OMEGA, 1.5, 0)).beta
    with coupled(rig(tmp_path, {"drift": 0.0})) as (bench, monitor):
        assert slipped(bench, monitor, 20)
        assert not bench.instruments["board"].drive.any()
        monitor.guard.arm()
        monitor.set({"coupling_beta": 0.55})
        list(measuring(monitor, 5))
        monitor.set({"coupling_beta": 1.05 * edge})
        assert not slipped(bench, monitor, 20)
        monitor.set({"coupling_beta": 0.95 * edge})
        assert slipped(bench, monitor, 20)
        loop = monitor.view().loop
        assert loop.answered > 1000
        assert 0 < loop.delay_s <= loop.delay_99_s
        monitor.guard.make_safe()
        wait_until(lambda: not bench.instruments["board"].drive.any())


class TurningBoard:
    """Every z turns at 100 rad/s, and each drive lands 1.5 ms after its sample."""

    answer = None
    z, time_s, count = np.array([1, 1j, -0.5, 0.8 - 0.2j]), 0.0, 0

    def echo(self, payload):
        return 1e-4

    def start(self):
        return Feed("iq", 500.0, clocked=True)

    def poll(self):
        self.time_s += 0.002
        z = self.z[:, None] * np.exp(100j * self.time_s)
        if self.answer is not None:
            drive = self.answer.matrix @ z[:, 0].copy().view(float) + self.answer.offset
            self.volts, self.count = drive.view(complex), self.count + 1
        return [Chunk(z, np.array([self.time_s]), 0.0)]

    def answer_with(self, answer):
        self.answer = answer

    def close(self):
        pass

    def loop_report(self):
        return LoopReport(self.count, self.count // 10, 0.0015)


def test_the_drive_is_turned_on_to_the_middle_of_the_time_it_acts():
    keys = {"beta": [0, 1], "K": [0, 1], "slew": 1e3, "slow_time": "0.1 s", "limit": "9 V"}
    table = parse(CouplingTable, keys | {"drive": "2 V", "drive_phase": "30 deg"})
    coupler = Coupler(board := TurningBoard(), table, 4, Readout(), "all")
    coupler.start()
    for knob, value in zip(coupler.knobs(), (0.4, 0.1), strict=True):
        knob.write(value)
    wait_until(lambda: coupler.poll() and board.count > 60)
    coupler.close()
    z = board.z * np.exp(100j * (board.time_s + 0.0015 + 0.001))
    wanted = 2 * np.exp(-1j * np.pi / 6) * (0.1 + 0.4j) * (z.mean() - z)
    assert board.volts == pytest.approx(wanted, abs=1e-3)
    assert coupler.figures().missed >= 5


@pytest.mark.slow
def test_real_oscillators_lock_to_a_simulated_one(tmp_path):
    path = rig(tmp_path, {"frequencies": [-0.1, 0.0, 0.05, 0.1]}, simulated=[0.25], alpha=1.5)
    with coupled(path) as (bench, monitor):
        monitor.guard.arm()
        monitor.set({"coupling_beta": 0.5})
        *_, snapshot = measuring(monitor, 14)
        omega = np.r_[bench.array.model.omega - bench.array.model.omega.mean(), 0.25]
    (state, *_) = hilsync.theory.locked_states(hilsync.Model(omega, 1.5, 0.5))
    assert (snapshot.locked, snapshot.names[-1]) == (5, "simulated 1")
    assert snapshot.amplitude == pytest.approx(abs(state.z), abs=0.02)


def test_a_loop_that_is_too_slow_is_refused_with_the_figures(tmp_path):
    with Bench(rig(tmp_path, slow_time="0.6 ms")) as bench:
        with lasting_until(lambda monitor, _: monitor.guard.tripped):
            result = command("run", bench.rig_path, "--arm --set coupling_beta=0.3 --duration 5")
        assert bench.instruments["board"].trips == 0
    assert result.code == 1
    assert all(words in result.err for words in ("the loop lags by", "allows 75 µs", "FPGA"))


def test_a_drive_over_its_limit_stops_the_loop_and_is_never_sent(tmp_path):
    with coupled(rig(tmp_path, limit="20 mV")) as (bench, monitor):
        monitor.guard.arm()
        monitor.guard.start({"coupling_beta": 0.5})
        wait_until(
            lambda: abs(bench.instruments["board"].drive).max() > 0.02 or not monitor.guard.armed
        )
        assert abs(bench.instruments["board"].drive).max() <= 0.02
        assert monitor.guard.tripped


@pytest.mark.slow
@pytest.mark.parametrize("fault", [None, "unplugged"])
def test_once_safe_is_reported_the_board_drives_no_more(tmp_path, fault):
    with coupled(rig(tmp_path, slew=5.0)) as (bench, monitor):
        board = bench.instruments["board"]
        for _ in range(3):
            monitor.guard.arm()
            monitor.set({"coupling_beta": 0.5})
            wait_until(lambda: abs(board.drive).max() > 0.01)
            if fault:
                bench.fault("board", fault, seconds=0.5)
            monitor.guard.make_safe()
            assert not board.drive.any()
