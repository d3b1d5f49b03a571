"""The real sounddevice and PortAudio, on JACK's dummy back end. An xrun only delays a verdict."""

import contextlib
import signal
import wave

import jack
import numpy as np
import pytest
from sounds import metronomes, tones

import hilsync
from support import command, has_verdict, lasting_until, recording, wait_until

pytestmark = [
    pytest.mark.skipif(not jack.IS_HERE, reason="needs jackd and libportaudio2, on Linux"),
    pytest.mark.slow,
    pytest.mark.wall_clock,
]
DEGREES = np.array([0, 40, -75, 120, 10, -160, 85, -20])


@pytest.fixture
def server(tmp_path):
    with jack.serving(tmp_path) as served:
        yield served


def rig(folder, channels=(1, 2), keys='address = "eight"', array='window = "0.5 s"'):
    (path := folder / "rig.toml").write_text(
        f'[array]\n{array}\n[devices.card]\ndriver = "sound-card"\nhost_api = "jack"\n{keys}\n'
        + "".join(f'[[oscillators]]\nname = "{c}"\ninput = "card:{c}"\n' for c in channels)
    )
    return path


@contextlib.contextmanager
def watching(*arguments, alerts=None, **options):
    built = hilsync.load_rig(rig(*arguments, **options))
    with hilsync.Monitor(built, on_alert=None if alerts is None else alerts.append) as monitor:
        yield monitor


def verdict(monitor, window_s=0.4):
    """One that still held three periods later, since JACK tells of an xrun only afterwards."""

    def known():
        view = monitor.view()
        assert view.error is None
        if view.snapshot.state == "unknown" or view.snapshot.window < window_s:
            seen.clear()
        else:
            seen.append(view)
        return seen and view.time_s - seen[0].time_s > 3 * jack.PERIOD / jack.RATE_HZ

    seen = []
    wait_until(known)
    return seen[0].snapshot


def says(monitor, words):
    snapshot = wait_until(lambda: words in (s := monitor.snapshot()).reason and s)
    return snapshot.state == "unknown"


def test_eight_locked_tones_have_their_phases_in_any_order_of_channels(server, tmp_path):
    server.start(tones([440] * 8, DEGREES, jack.RATE_HZ))
    order = np.array([1, 8, 3, 2, 7, 5, 6, 4])
    with watching(tmp_path, order) as monitor:
        found = verdict(monitor)
    assert found.state == "fully_locked"
    assert np.degrees(found.phase) == pytest.approx(DEGREES[order - 1], abs=0.1)
    assert found.amplitude == pytest.approx(0.4, rel=2e-3)
    assert found.frequency_hz == pytest.approx(440, abs=0.01)


def test_two_free_tones_are_unsynchronized_and_their_run_replays(server, tmp_path):
    server.start(tones([440, 447], [0, 0], jack.RATE_HZ))
    with watching(tmp_path) as monitor:
        monitor.start_recording(tmp_path / "run.hilsync", raw=True)
        found = verdict(monitor)
    assert found.state == "unsynchronized"
    assert found.frequency_hz == pytest.approx([440, 447], abs=0.02)
    inspected = command("inspect", tmp_path / "run.hilsync", "--json").json
    assert inspected["instruments"] == {"card": "Eight tones, JACK Audio Connection Kit"}
    assert inspected["duration_s"] > 0.4


@pytest.mark.parametrize(("hertz", "state"), [(10, "fully_locked"), (11, "unsynchronized")])
def test_metronomes_that_both_microphones_hear(server, tmp_path, hertz, state):
    server.start(metronomes([10, hertz], [0, 90], jack.RATE_HZ, 10))
    keys, array = 'address = "eight"\nclicks = true', 'carrier = "10 Hz"\nwindow = "4 s"'
    with watching(tmp_path, keys=keys, array=array) as monitor:
        found = verdict(monitor, 3.9)
    assert found.state == state
    assert found.frequency_hz == pytest.approx([10, hertz], rel=0.01)
    if hertz == 10:
        assert np.degrees(found.phase[1]) == pytest.approx(90, abs=2)


def test_a_real_recording_of_the_mains_against_itself_delayed(server, tmp_path):
    with wave.open(str(recording("wav/001_ref.wav"))) as file:
        mains = np.frombuffer(file.readframes(file.getnframes()), np.int16) / 2**15
    server.start([mains, np.roll(mains, 1)])  # 8 samples a cycle, here played 40 times as fast.
    with watching(tmp_path) as monitor:
        found = verdict(monitor)
    assert found.frequency_hz[0] == pytest.approx(2000, rel=2e-3)
    assert found.state == "fully_locked"
    assert np.degrees(found.phase[1]) == pytest.approx(-45, abs=0.2)


def test_clipping_is_an_overload_of_that_channel_alone(server, tmp_path):
    server.start(np.clip(tones([440, 440], [0, 40], jack.RATE_HZ) * [[1], [3]], -1, 1))
    with watching(tmp_path) as monitor:
        assert says(monitor, "The signal of oscillator 2 is clipped")


def test_one_microphone_in_both_channels_is_no_lock(server, tmp_path):
    server.start(tones([440], [0], jack.RATE_HZ)[[0, 0]])
    with watching(tmp_path) as monitor:
        assert says(monitor, "inputs 1 and 2 carry the very same samples")


def test_a_killed_server_is_reported_and_a_new_one_is_read_after_a_gap(server, tmp_path):
    server.start(tones([440, 440], [0, 40], jack.RATE_HZ))
    with watching(tmp_path, alerts=(alerts := [])) as monitor:
        monitor.start_recording(tmp_path / "run.hilsync")
        verdict(monitor)
        server.stop(signal.SIGKILL)
        assert says(monitor, "Reconnecting to card")
        server.start(tones([440, 440], [0, -70], jack.RATE_HZ))
        assert np.degrees(verdict(monitor).phase[1]) == pytest.approx(-70, abs=0.1)
    assert hilsync.AlertKind.LINK_LOST in [each.kind for each in alerts]
    assert command("inspect", tmp_path / "run.hilsync", "--json").json["gap_count"] >= 1


def test_a_real_xrun_is_a_gap(server, tmp_path):
    server.start(tones([440, 447], [0, 0], jack.RATE_HZ))
    with watching(tmp_path, keys='address = "eight"\ntimeout = "100 s"') as monitor:
        monitor.start_recording(run := tmp_path / "run.hilsync")
        verdict(monitor)
        worker, before_s = monitor.runtime.rig.stations["card"], monitor.view().time_s
        worker.driver._process._child.send_signal(signal.SIGSTOP)
        assert says(monitor, "stale")
        worker.driver._process._child.send_signal(signal.SIGCONT)
        wait_until(lambda: monitor.view().time_s > before_s + 4)
        assert verdict(monitor).frequency_hz == pytest.approx([440, 447], abs=0.02)
        assert worker.connections == 1
    assert command("inspect", run, "--json").json["gap_count"] >= 1


def test_a_frozen_server_does_not_hang_the_closing(server, tmp_path):
    server.start(tones([440, 440], [0, 40], jack.RATE_HZ))
    with watching(tmp_path) as monitor:
        verdict(monitor)
        worker = monitor.runtime.rig.stations["card"]
        server.server.send_signal(signal.SIGSTOP)
        assert says(monitor, "has sent nothing")
        process = wait_until(lambda: worker._connecting and worker.driver._process)
    wait_until(lambda: process._child.poll() is not None and not worker._thread.is_alive())


def test_probe_names_the_card_or_what_is_wrong(server, tmp_path):
    server.start(tones([440] * 8, DEGREES, jack.RATE_HZ))

    def probed(*arguments, **options):
        result = command("probe", rig(tmp_path, *arguments, **options))
        return result.code, result.out

    assert probed() == (0, "card (sound-card): Eight tones, JACK Audio Connection Kit\n")
    for options, words in (
        ({"keys": 'address = "Scarlett"'}, '"system" (JACK Audio Connection Kit, 8 in)'),
        ({"keys": ""}, "2 sound inputs are here; choose with `address`"),
        ({"channels": [9]}, 'input 9 is asked of "Eight tones", with 8'),
        ({"keys": 'address = "eight"\nrate = "44.1 kHz"'}, "try its own rate, 16000 Hz"),
    ):
        code, said = probed(**options)
        assert (code, words in said) == (1, True), said


def test_the_command_line_reads_a_card(server, tmp_path):
    server.start(tones([440, 440], [0, 40], jack.RATE_HZ))
    with lasting_until(has_verdict):
        result = command("run", rig(tmp_path), "--duration 0.1 --json").json
    assert result["origin"] == "instrument"
    assert result["links"][0]["identity"].startswith(jack.CLIENT)
