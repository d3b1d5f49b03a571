from pathlib import Path

import numpy as np
import pytest

import hilsync
from hilsync.simulator.bench import Bench
from support import command, lasting_until, wait_until

FORMAT_1 = Path(__file__).parent / "format-1.hilsync"
RIG = """
[array]
topology = "all"
window = "0.8 s"
[devices.reader]
driver = "{driver}"
address = "TCPIP::reader.example::5025::SOCKET"
[devices.dac]
driver = "qdac2"
address = "TCPIP::dac.example::5025::SOCKET"
[[oscillators]]
name = "A"
input = "reader:1"
[[oscillators]]
name = "=B"
input = "reader:2"
[knobs.bias]
output = "dac:1"
limits = ["-1 V", "1 V"]
slew = "2 V/s"
safe = "0 V"
tunes = "frequency:A"
"""


def same_numbers(replayed, live):
    """To rounding, since sums are taken in other batches."""
    if isinstance(live, dict):
        return all(same_numbers(replayed[key], value) for key, value in live.items())
    if isinstance(live, list):
        return len(replayed) == len(live) and all(map(same_numbers, replayed, live))
    return replayed == (pytest.approx(live, rel=1e-11, abs=1e-9) if type(live) is float else live)


@pytest.mark.usefixtures("enough_records")
@pytest.mark.parametrize("driver", ["serial-board", "keysight-scope"])
def test_a_replay_gives_the_live_numbers_through_gaps_and_knob_changes(tmp_path, driver):
    (tmp_path / "rig.toml").write_text(RIG.format(driver=driver))
    path, seen = tmp_path / "a.hilsync", []
    with Bench(tmp_path / "rig.toml") as bench:
        with hilsync.Monitor(hilsync.load_rig(bench.rig_path), record=path, raw=True) as monitor:
            wait_until(lambda: monitor.snapshot().state == "fully_locked")
            monitor.guard.arm()
            monitor.guard.set("bias", 0.2)
            seen.append(monitor.view())
            monitor.note("=1+1")
            bench.fault("reader", "unplugged")
            wait_until(lambda: monitor.snapshot().state == "unknown")
            wait_until(
                lambda: (
                    monitor.snapshot().window > 0 and monitor.view().time_s > seen[0].time_s + 0.3
                )
            )
            seen.append(monitor.view())
            wait_until(lambda: monitor.snapshot().state == "fully_locked")
        seen.append(monitor.view())

    for view in seen:
        replayed = command("replay", path, f"--json --to {view.time_s!r}").json
        assert same_numbers(replayed, view.snapshot.to_json())
    run = hilsync.open(path)
    assert run.read().after_gap[1:].any()
    assert [e.details["text"] for e in run.events("note")] == ["=1+1"]
    writes = [e.details["value"] for e in run.events("knob") if e.details["event"] == "write"]
    assert writes == pytest.approx([each[3] for each in bench.instruments["dac"].history], abs=1e-4)
    assert any("QDAC" in (e.details["identity"] or "") for e in run.events("link"))
    assert 'name = "=B"' in run.meta["rig"]
    assert np.abs(next(run.raw()).samples).max() == pytest.approx(0.3, rel=0.3)


@pytest.mark.slow
def test_the_command_line_records_what_it_replays(tmp_path):
    path = tmp_path / "a.hilsync"
    with lasting_until(lambda _, view: view.snapshot.window):
        live = command("run --duration 3 --json --note hello --record", path).json
    replayed = command("replay --json", path).json
    assert same_numbers(
        replayed, {key: live[key] for key in ("state", "window", "oscillators", "settings")}
    )
    assert (replayed["origin"], hilsync.open(path).meta["source"]["seed"]) == ("replay", 0)


def test_another_programs_file_replays_to_what_analyze_gives(tmp_path):
    t = np.arange(5000) / 1000
    np.savetxt(tmp_path / "a.txt", np.column_stack([t, np.cos(400 * t), np.cos(407 * t)]))
    replayed, whole = (
        command(name, tmp_path / "a.txt", "--json").json for name in ("replay", "analyze")
    )
    assert replayed["state"] == whole["state"] == "unsynchronized"
    assert replayed["order_parameter"] == pytest.approx(whole["order_parameter"], rel=1e-6)


def test_a_format_1_file_opens_whole():
    run = hilsync.open(FORMAT_1)
    assert (run.format, run.names) == (1, ("A", "=B"))
    assert {event.kind for event in run.events()} == {"note", "knob", "link"}
    data = run.read()
    assert (data.z.shape, int(data.after_gap.sum())) == ((405, 2), 1)
    assert command("replay --json", FORMAT_1).json["state"] == "fully_locked"
    assert command("analyze --json --to 0.9", FORMAT_1).json["state"] == "fully_locked"
    assert command("inspect --json", FORMAT_1).json["samples"] == len(data.z)


@pytest.mark.parametrize(
    ("options", "words"),
    [("--speed 0", "--speed"), ("--from 1e6", "--from"), ("--rate 5", "--rate")],
)
def test_a_wrong_option_is_named(options, words):
    result = command("replay", FORMAT_1, options)
    assert (result.code, words in result.err) == (2, True)
