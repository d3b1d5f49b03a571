import json
import subprocess
import sys
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hilsync
from hilsync.experiments import Aborted, Axis, Plan, Progress, open_sweep, sweep
from hilsync.experiments.sweep_runner import SweepRunner
from hilsync.simulator.bench import Bench
from support import command, wait_until
from tunable import TRUTH, assert_within_limits_and_slew, exactly_calibrated, ring, simulated_ring


def pair(folder, more="alpha = 0\nbeta = 0\nK = 0.1"):
    (path := folder / "pair.toml").write_text(
        '[array]\ntopology = "all"\n[devices.s]\ndriver = "simulator"\nequation = "amplitude"\n'
        f"frequencies = [0.0, 0.0]\nspeed = 3\ndrift = 0\n{more}"
    )
    return path


@pytest.mark.slow
def test_an_arnold_tongue_is_where_adlers_equation_has_it(tmp_path):
    axes = "--vary omega:1=-0.33:0.33:12 --across K=0.12:0.24:2 --mode one-way --window 0.2"
    files = "--out", tmp_path / "a.hilsweep", "--figure", tmp_path / "a.png"
    found = command(
        "sweep", pair(tmp_path), axes, *files, "--csv", tmp_path / "a.csv", "--json"
    ).json
    assert len(found["transitions"]) == 4
    for each in found["transitions"]:
        edge = each["across"] * (1 if each["change"] == "lost" else -1)
        assert each["before"] < edge < each["after"]
    assert (tmp_path / "a.png").stat().st_size > 10_000
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 25
    assert command("sweep", tmp_path / "a.hilsweep", "--json").json == found


@pytest.mark.slow
def test_a_search_takes_far_fewer_points_than_a_grid(tmp_path):
    plan = Plan(Axis("beta", 0.5, 0.1), mode="search")
    with hilsync.Monitor(hilsync.load_rig(simulated_ring(tmp_path, speed=2))) as monitor:
        result = sweep(monitor, plan)
    (found,) = result.transitions()
    assert len(result.points) <= 10  # A grid of this fineness has 150.
    assert found.value == pytest.approx(hilsync.theory.locking_boundary(TRUTH).beta, rel=0.03)
    assert found.predicted.value == pytest.approx(found.value, rel=0.03)


@pytest.mark.slow
def test_a_search_steps_past_an_unknown_point_at_the_boundary(tmp_path, monkeypatch):
    def unsure(*arguments, described=SweepRunner._described):
        point = described(*arguments)
        return replace(point, state="unknown") if 0.274 < point.value < 0.276 else point

    monkeypatch.setattr(SweepRunner, "_described", unsure)
    with hilsync.Monitor(hilsync.load_rig(simulated_ring(tmp_path, speed=2))) as monitor:
        (found,) = sweep(monitor, Plan(Axis("beta", 0.5, 0.1), mode="search")).transitions()
    assert 0.265 < found.after < 0.274 < 0.276 < found.before < 0.28


@pytest.mark.slow
def test_quenches_count_the_twisted_states_of_a_ring(tmp_path):
    path = simulated_ring(tmp_path, speed=3, frequencies=np.linspace(-0.05, 0.05, 8).tolist())
    plan = Plan(Axis("beta", 0.0, 0.3), mode="quench", repeats=25)
    with hilsync.Monitor(hilsync.load_rig(path)) as monitor:
        outcomes = sweep(monitor, plan).outcomes()
    assert sum(each["count"] for each in outcomes) == 25
    assert len({each["winding"] for each in outcomes} & {-1, 0, 1}) > 1


def test_resuming_retraces_the_way_so_that_hysteresis_is_kept(tmp_path):
    """At β = 3 this array is locked on the way down, and unsynchronized if it starts there."""
    (rig := tmp_path / "many.toml").write_text(
        '[array]\ntopology = "all"\n[devices.s]\ndriver = "simulator"\nequation = "amplitude"\n'
        "n = 200\nwidth = 1\nalpha = 0.6\nbeta = 3\nspeed = 1"
    )
    plan, path = Plan(Axis("beta", 1.5, 3.0, 3), mode="one-way"), tmp_path / "a.hilsweep"
    with hilsync.Monitor(hilsync.load_rig(rig)) as monitor:
        whole = sweep(monitor, plan, path)
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[:3]) + lines[3][:40])  # As a crash while writing leaves it.
    with hilsync.Monitor(hilsync.load_rig(rig)) as monitor:
        assert wait_until(lambda: monitor.snapshot().state == "unsynchronized")
        resumed = sweep(monitor, plan, path)
    assert resumed.points[:2] == whole.points[:2]
    assert resumed.points[2].state == whole.points[2].state == "fully_locked"
    assert open_sweep(path) == resumed


def test_it_pauses_and_aborts(tmp_path):
    progress, stopped = Progress(), []
    progress.paused = True

    def work():
        with pytest.raises(Aborted) as error:
            sweep(
                monitor, Plan(Axis("K", 0.3, 0.2, 500)), tmp_path / "a.hilsweep", progress=progress
            )
        stopped.append(error)

    with hilsync.Monitor(hilsync.load_rig(pair(tmp_path))) as monitor:
        (thread := threading.Thread(target=work)).start()
        wait_until(lambda: progress.total)
        monitor.wait(0.3)
        assert monitor.model.K == 0.1
        progress.paused = False
        wait_until(lambda: progress.done >= 2)
        progress.abort()
        thread.join()
    assert stopped
    assert len(open_sweep(tmp_path / "a.hilsweep").points) >= 2


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("--vary bias_A=0V:2.5V:3 --arm", "outside its limits"),
        ("--vary bias_A=0V:1V:3 --across coupling=-3V:0V:2 --arm", "outside its limits"),
        ("--vary bias_A=0V:1V:3", "--arm: is needed"),
        ("--vary bais_A=0V:1V:3 --arm", "did you mean 'bias_A'"),
        ("--vary bias_A=0Hz:1Hz --arm", "is not in V"),
        ("--vary bias_A=nanV:1V --arm", "finite"),
        ("--vary beta=0:1:0.1", "not in a step"),
        ("--vary beta=1:1", "give two values"),
        ("--vary beta=0:1 --set beta=2", "given twice"),
        ("--vary frequency:A=1:2", "calibrated rig"),
        ("--vary beta=0:1 --mode serach", "did you mean 'search'"),
    ],
)
def test_a_bad_plan_moves_nothing(tmp_path, arguments, said):
    path, out = simulated_ring(tmp_path), tmp_path / "a.hilsweep"
    result = command("sweep", path, arguments, "--out", out)
    assert result.code == 2
    assert said in result.err
    assert not out.exists()
    assert not path.with_suffix(".writes.jsonl").exists()


@pytest.mark.slow
@pytest.mark.wall_clock
def test_a_search_on_the_bench_survives_a_kill_and_unplugged_instruments(tmp_path):
    out = tmp_path / "a.hilsweep"

    def points():
        return len(open_sweep(out).points) if out.exists() else 0

    with Bench(exactly_calibrated(ring(tmp_path))) as bench:
        plan = "--vary", "beta=0.36:0.2", "--mode", "search", "--tolerance", "0.02"
        line = [
            sys.executable,
            "-m",
            "hilsync",
            "sweep",
            bench.rig_path,
            *plan,
            "--arm",
            "--out",
            out,
        ]
        with subprocess.Popen(line, stderr=subprocess.DEVNULL) as first:
            wait_until(lambda: points() >= 2, 200)
            first.kill()
        kept = open_sweep(out).points
        assert bench.instruments["dac"].output(10) != 0
        with subprocess.Popen([*line, "--json"], stdout=subprocess.PIPE) as second:
            wait_until(lambda: points() > len(kept), 200)
            bench.fault("board", "unplugged", seconds=2)
            bench.fault("dac", "unplugged", seconds=2)
            found = json.loads(second.communicate(timeout=400)[0])
        assert_within_limits_and_slew(bench.instruments["dac"])
        assert bench.instruments["dac"].output(10) == 0
    assert open_sweep(out).points[: len(kept)] == kept
    (lost,) = found["transitions"]
    assert lost["value"] == pytest.approx(lost["predicted"]["value"], rel=0.03)


def test_a_file_of_format_1_opens():
    result = open_sweep(Path(__file__).with_name("format-1.hilsweep"))
    assert result.finished
    assert result.transitions()[0].value == pytest.approx(0.277, abs=0.001)


@pytest.mark.parametrize(
    ("text", "said"), [('{"hilsweep": 2}', "newer hilsync"), ("[]", "damaged"), ("", "damaged")]
)
def test_another_file_is_neither_read_nor_replaced(tmp_path, text, said):
    (path := tmp_path / "a.hilsweep").write_text(text)
    assert said in command("sweep --vary beta=0:1 --out", path).err
    assert path.read_text() == text
