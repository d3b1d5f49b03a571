import errno
import json
import socket

import pytest

from hilsync.drivers.scpi_knob import ScpiKnob
from hilsync.errors import HilsyncError
from hilsync.interfaces.instruments import Limiting, LinkError, SetupError
from support import command


def failure(rig):
    """The device or knob that failed, once the text is seen to end with the same advice."""
    as_json, as_text = command("probe", rig, "--json"), command("probe", rig)
    device = json.loads(as_json.out)["devices"][1]
    (found,) = [each for each in (device, *device["knobs"]) if each["problem"]]
    assert (as_json.code, as_text.code) == (1, 1)
    assert as_text.out.endswith(f"Next: {found['next']}\n")
    assert "--trace FILE" in as_text.err
    assert found["problem"] not in as_text.err
    return found


def raising(error):
    def fail(*arguments, **options):
        raise error

    return fail


def test_a_rig_that_is_ready_gets_no_advice(source):
    device = command("probe", source.rig, "--json").json["devices"][1]
    assert (device["next"], device["knobs"][0]["next"]) == (None, None)
    assert "Next" not in command("probe", source.rig).out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("reading", "words"),
    [
        (None, "devices.dac.timeout"),
        ("ERR", "shows no error"),
        ("9.91E37", "no sound"),
        (1.5, "knobs.gate.limits"),
    ],
)
def test_a_knob_without_a_sound_reading_gets_a_next_step(source, reading, words):
    source.replies["VOLT?"] = reading
    assert words in failure(source.rig)["next"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("error", "words"),
    [
        (socket.gaierror(), "IP address"),
        (ConnectionRefusedError(), "SCPI server"),
        (TimeoutError(), "ping"),
        (OSError(errno.ENETUNREACH, "unreachable"), "ping"),
        (PermissionError(), "no other program"),
    ],
    ids=repr,
)
def test_a_link_that_does_not_open_gets_a_next_step(source, monkeypatch, error, words):
    monkeypatch.setattr(socket.socket, "connect", raising(error))
    assert words in failure(source.rig)["next"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "error", "words"),
    [
        ("connect", LinkError("it is silent"), "baud and dtr"),
        ("connect", SetupError("it is another model"), "devices.dac.driver"),
        ("connect", HilsyncError("a package is missing"), "install"),
        ("connect", KeyError("oops"), "its author"),
        ("check_output", SetupError("it is off"), "by hand"),
        ("read_output", Limiting("it is overloaded", 0.0), "short"),
        ("read_output", KeyError("oops"), "its author"),
    ],
    ids=repr,
)
def test_each_kind_of_a_drivers_error_gets_its_own_step(source, monkeypatch, method, error, words):
    def fail(*arguments):
        raise type(error)(*error.args, *[0.0] * isinstance(error, Limiting))

    monkeypatch.setattr(ScpiKnob, method, fail)
    assert words in failure(source.rig)["next"]
