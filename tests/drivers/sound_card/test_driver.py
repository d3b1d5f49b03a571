"""The driver on scripted buffers, and its capture process on a made-up sounddevice."""

import json
import sys
from collections import deque
from types import SimpleNamespace

import numpy as np
import pytest
from sounds import metronomes, tones

import hilsync
from hilsync.analysis.pipeline import Pipeline, Readout
from hilsync.drivers import Flag, Wiring
from hilsync.drivers.sound_card import capture, driver
from hilsync.drivers.sound_card.checks import LossWatch
from hilsync.drivers.sound_card.devices import Device, choose
from hilsync.drivers.sound_card.process import Message
from hilsync.interfaces.data import Block, StreamInfo
from hilsync.rig.facts import differences
from hilsync.rig.form import RigForm
from support import ROOT, command

RATE_HZ = 16_000
WINDOWS = [
    ("Microphone (2- Scarlett 2i2 USB", "MME"),
    ("Microphone (2- Scarlett 2i2 USB)", "Windows DirectSound"),
    ("Microphone (2- Scarlett 2i2 USB)", "Windows WASAPI"),
    ("Microphone Array (Realtek)", "Windows WASAPI"),
]
LINUX = [("USB Audio (hw:1,0)", "ALSA"), ("sysdefault", "ALSA"), ("default", "ALSA")]


def devices(names):
    return [Device(i, name, api, 2, 48e3) for i, (name, api) in enumerate(names)]


@pytest.mark.parametrize(
    ("names", "name", "host_api", "index"),
    [
        (WINDOWS, "scarlett", "", 2),
        (WINDOWS, "SCARLETT  2i2", "mme", 0),
        (LINUX, "default", "", 2),
        (LINUX, "hw:1", "alsa", 0),
        (LINUX[:1], "", "", 0),
    ],
)
def test_a_card_is_found_by_part_of_its_name(names, name, host_api, index):
    assert choose(devices(names), name, host_api).index == index


@pytest.mark.parametrize(
    ("names", "name", "words"),
    [
        (WINDOWS, "Microphone", r"2 sound inputs match .*Scarlett.*Realtek"),
        (LINUX, "Scarlett", r'no sound input is named "Scarlett"; there are "USB Audio.*"default"'),
        (LINUX[:1] * 2, "USB", "rename or unplug one"),
        ([], "USB", "shows no sound input"),
    ],
)
def test_no_match_or_several_list_what_there_is(names, name, words):
    with pytest.raises(hilsync.HilsyncError, match=words):
        choose(devices(names), name, "")


def test_a_card_in_another_socket_is_the_same_card():
    moved = devices(
        [("USB Audio (hw:2,0)", "ALSA"), ("Microphone (Scarlett 2i2 USB)", WINDOWS[2][1])]
    )
    assert moved[0].identity == devices(LINUX)[0].identity
    assert moved[1].identity == devices(WINDOWS)[2].identity


class Scripted:
    """In the place of the capture process. Each buffer comes in a poll of its own."""

    def __init__(self, sound, lost_before):
        pieces = np.array_split(np.asarray(sound, np.float32).T, sound.shape[1] // 1000)
        self.left = deque()
        for i, piece in enumerate(pieces):
            kind = capture.SAMPLES_AFTER_LOSS if i in lost_before else capture.SAMPLES
            self.left += [Message(kind, piece.tobytes(), i * 1000 / RATE_HZ), None]

    def ask(self, order):
        card = {"index": 0, "name": "Card", "host_api": "ALSA", "inputs": 2, "rate_hz": RATE_HZ}
        return [card] if "stand_in" in order else RATE_HZ

    def tell(self, order):
        assert order == "start"

    def receive(self, seconds):
        return self.left.popleft()

    wait = receive


@pytest.fixture
def read(monkeypatch):
    def chunks(sound, clicks_hz=None, lost_before=()):
        monkeypatch.setattr(driver, "CaptureProcess", lambda: script)
        script = Scripted(sound, lost_before)
        settings = driver.SoundCardSettings(clicks=clicks_hz is not None)
        card = driver.SoundCard(settings, Wiring("all", clicks_hz, (1, 2)))
        card.connect()
        feed, found = card.start(), []
        while script.left:
            found += card.poll()
        return feed, found

    return chunks


def snapshots(feed, chunks, window_s=20):
    stream = StreamInfo(feed.kind, feed.rate_hz, ("1", "2"), "instrument", "", feed.reference_hz)
    pipeline, start, found = Pipeline(stream, Readout(window_s=window_s)), 0, []
    for i, chunk in enumerate(chunks):
        pipeline.push(Block(chunk.samples, start := start + chunk.restarted, chunk.flags))
        start += chunk.times_s.size
        if i % 20 == 0:
            found.append(pipeline.snapshot())
    return [*found, pipeline.snapshot()]


def test_an_overflow_restarts_the_stream_at_that_buffer(read):
    _, chunks = read(tones([440, 440], [0, 40], RATE_HZ), lost_before=[5])
    assert [i + 1 for i, each in enumerate(chunks) if each.restarted] == [5]


@pytest.mark.parametrize("value", [1.0, -1.0, 32767 / 32768, np.nan, np.inf])
def test_one_clipped_sample_flags_its_channel_and_buffer(read, value):
    sound = tones([440, 440], [0, 40], RATE_HZ)
    sound[1, 3500] = value
    _, chunks = read(sound)
    flagged = [(i + 1, each.flags.tolist()) for i, each in enumerate(chunks) if each.flags.any()]
    assert flagged == [(3, [0, Flag.OVERLOAD])]
    assert all(np.isfinite(each.samples).all() for each in chunks)


def test_copied_channels_are_refused_but_silent_ones_are_only_remarked(read, caplog):
    with pytest.raises(hilsync.HilsyncError, match="inputs 1 and 2 carry the very same samples"):
        read(tones([440], [0], RATE_HZ)[[0, 0]])
    assert read(np.zeros((2, 4 * RATE_HZ)))[1]
    assert caplog.text.count("gives only zeros") == 1


@pytest.mark.parametrize(("lost_s", "late_s", "found"), [(0.05, 0, 1), (0, 3, 0), (0, 0, 0)])
def test_a_loss_that_is_not_reported_is_told_from_samples_that_are_late(lost_s, late_s, found):
    sample_s = np.arange(1, 2000) * 0.01
    jitter_s = np.random.default_rng(0).uniform(0, 0.016, sample_s.size)
    received_s = sample_s * 1.0002 + jitter_s + lost_s * (sample_s > 10)
    received_s = np.where(sample_s > 10, np.maximum(received_s, 10 + late_s), received_s)
    watch = LossWatch()
    assert sum(map(watch.has_lost, sample_s, received_s)) == found


def test_a_full_backlog_and_portaudios_flags_mark_the_next_buffer():
    backlog = capture.Backlog(most_bytes=4)

    def put(data, overflow=False, underflow=False):
        backlog.put(
            data, 1, None, SimpleNamespace(input_overflow=overflow, input_underflow=underflow)
        )

    for data in (b"1111", b"2222", b"3333"):
        put(data)
    assert [backlog.take(), backlog.take()] == [(b"S", b"1111"), (b"S", b"2222")]
    for data, options, kind in (
        (b"4444", {}, b"L"),
        (b"5555", {}, b"S"),
        (b"6666", {"overflow": True}, b"L"),
    ):
        put(data, **options)
        assert backlog.take() == (kind, data)
    put(b"0000", underflow=True)
    put(b"7777")
    assert backlog.take() == (b"L", b"7777")


@pytest.mark.parametrize("degrees", [0, 5, 40, -120, 170])
@pytest.mark.parametrize(("hertz", "tock"), [(3, 0.8), (1, 0.5)])
def test_locked_metronomes_have_their_phase_although_each_is_heard_in_both(
    read, degrees, hertz, tock
):
    sound = metronomes([hertz] * 2, [0, degrees], RATE_HZ, 30, tock=tock)
    found = snapshots(*read(sound, 1.1 * hertz))[-1]
    assert found.state == "fully_locked"
    assert np.degrees(found.phase[1]) == pytest.approx(degrees, abs=1)
    assert found.frequency_hz == pytest.approx(hertz, rel=1e-3)


def test_free_metronomes_drift_apart(read):
    found = snapshots(*read(metronomes([3, 3.1], [0, 0], RATE_HZ, 30), 3))[-1]
    assert found.state == "unsynchronized"
    assert found.frequency_hz == pytest.approx([3, 3.1], rel=1e-3)


@pytest.mark.parametrize("heard", [0.05, 0.3, 0.5, 0.8])
def test_a_stopped_metronome_is_not_locked_to_the_one_that_its_microphone_hears(
    read, caplog, heard
):
    found = snapshots(*read(metronomes([3, 3], [0, 0], RATE_HZ, 30, heard, (1, 0)), 3))
    assert "No oscillation from oscillator 2" in found[-1].reason
    assert heard > 0.5 or {each.state for each in found} == {"unknown"}
    assert "input 2 seems to hear only the clicks of input 1" in caplog.text


@pytest.mark.parametrize("heard", [0.45, 0.5, 0.7])
@pytest.mark.parametrize("degrees", [90, 180])
def test_a_neighbour_that_is_too_loud_gives_no_false_slip(read, heard, degrees):
    found = snapshots(*read(metronomes([3, 3], [0, degrees], RATE_HZ, 30, heard), 3))
    assert {each.state for each in found} <= {"unknown", "fully_locked"}


def test_clicks_at_another_rate_are_named(read, caplog):
    found = snapshots(*read(metronomes([3, 3], [0, 40], RATE_HZ, 20), 1.5))
    assert {each.state for each in found} == {"unknown"}
    assert "input 1 clicks at about 3 Hz" in caplog.text


def rig(folder, keys="", more=""):
    (path := folder / "rig.toml").write_text(
        f'{more}\n[devices.card]\ndriver = "sound-card"\n{keys}\n'
        '[[oscillators]]\nname = "A"\ninput = "card:1"\n'
    )
    return path


KNOB = '[knobs.k]\noutput = "card:1"\nlimits = ["0 V", "1 V"]\nslew = "1 V/s"\nsafe = "0 V"'


@pytest.mark.parametrize(
    ("keys", "more", "words"),
    [
        ("address = 3", "", "devices.card.address: must be the card's name"),
        ('rate = "48 Hz"', "", "devices.card.rate"),
        ("clicks = true", "", "array.carrier: must be the rate of the clicks"),
        ("clicks = true", '[array]\ncarrier = "2 kHz"', "array.carrier: must be the rate"),
        ("", KNOB, "has no knobs"),
    ],
)
def test_a_mistake_in_the_rig_is_named(tmp_path, keys, more, words):
    with pytest.raises(hilsync.InputError, match=words):
        hilsync.load_rig(rig(tmp_path, keys, more))


@pytest.fixture
def probed(tmp_path, monkeypatch):
    def said(source, *arguments):
        (tmp_path / "sounddevice.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path)
        return command("probe", rig(tmp_path, *arguments))

    return said


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("import a_package_that_is_missing", 'pip install "hilsync[sound]"'),
        ("raise OSError('PortAudio library not found')", "need the PortAudio library"),
        ("import os; os._exit(3)", "PortAudio has crashed"),
    ],
)
def test_what_is_missing_is_named_with_its_cure(probed, source, words):
    result = probed(source)
    assert (result.code, words in result.out) == (1, True), result.out
    assert sys.platform != "linux" or ("libportaudio2" in result.out) == ("library" in words)
    assert "Traceback" not in result.err


LIBRARY = """
import json, pathlib
print("A vendor's driver says hello", flush=True)
WasapiSettings = CoreAudioSettings = dict
def query_hostapis(): return [{"name": API}]
def query_devices():
    return [{"name": "Card", "hostapi": 0, "max_input_channels": n, "default_samplerate": 48e3}
            for n in (0, 4)]
class RawInputStream:
    samplerate = 48e3
    def __init__(self, callback, **asked):
        pathlib.Path(__file__).with_name("asked.json").write_text(json.dumps(asked))
    def close(self): pass
"""
NO_CONVERSION = {"change_device_parameters": True, "fail_if_conversion_required": True}


@pytest.mark.parametrize(
    ("api", "keys", "channels", "extra"),
    [
        ("Windows WASAPI", "", 4, {"exclusive": True}),
        ("Windows WASAPI", "exclusive = false", 4, None),
        ("Core Audio", "", 2, NO_CONVERSION),
        ("MME", "", 2, None),
    ],
)
def test_the_systems_mixer_is_passed_by(probed, tmp_path, caplog, api, keys, channels, extra):
    result = probed(f"API = {api!r}{LIBRARY}", keys)
    assert result.out == f"card (sound-card): Card, {api}\n"
    asked = json.loads((tmp_path / "asked.json").read_text())
    assert (asked["device"], asked["channels"], asked["extra_settings"]) == (1, channels, extra)
    assert ("resamples" in caplog.text + result.err) == (api == "MME")


def test_a_rig_that_is_marked_as_a_rehearsal_opens_no_real_card(probed, tmp_path):
    result = probed(f"API = 'ALSA'{LIBRARY}", "", "emulated = true")
    assert (result.code, "use --emulate" in result.out) == (1, True)
    assert not (tmp_path / "asked.json").exists()


def test_forks_that_are_struck_in_turn_after_a_long_silence_are_found_at_once():
    t = np.arange(60 * RATE_HZ) / RATE_HZ
    struck = [((33, 39), (47, 60)), ((40, 46), (47, 60))]
    rung = [sum((t > a) * (t < b) * np.exp((a - t) / 6) for a, b in each) for each in struck]
    sound = tones([440, 441.5], [0, 40], RATE_HZ, 60, noise=0) * rung
    sound += 0.05 * np.roll(sound[::-1], 5, axis=1)
    sound += np.random.default_rng(0).normal(0, 3e-4, sound.shape)
    stream = StreamInfo("waveform", RATE_HZ, ("1", "2"), "instrument", "", 440)
    pipeline, seen = Pipeline(stream, Readout(window_s=4)), {}
    for i, block in enumerate(np.hsplit(sound, 600)):
        pipeline.push(Block(block, i * block.shape[1]))
        seen[(i + 1) / 10] = pipeline.snapshot()
    assert "Channel 2 is a 5% copy" in seen[38].reason
    assert (seen[45].state, seen[45].amplitude.argmax()) == ("unknown", 1)
    assert seen[53].state == "unsynchronized"
    assert "fully_locked" not in {each.state for each in seen.values()}


def test_the_form_keeps_a_cards_keys():
    form = RigForm.read(path := ROOT / "examples" / "metronomes.toml")
    row = {"name": "card", "driver": "sound-card", "address": "USB", "more": "clicks = true"}
    assert form.rows["devices"] == [row]
    assert form.text() == path.read_text("utf-8")


def test_another_card_or_rate_is_another_rig_but_its_mixer_is_not(tmp_path):
    def facts(keys):
        return hilsync.load_rig(rig(tmp_path, keys)).facts()

    then = facts('address = "USB"')
    assert not differences(then, facts('address = "USB"\nexclusive = false\ntimeout = "5 s"'))
    assert len(differences(then, facts('address = "Scarlett"\nrate = "96 kHz"'))) == 2
