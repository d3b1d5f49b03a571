"""For the pages on rigs and instruments. No example address is ever dialled."""

import json
import logging
import re
import sys
import time
import types
from pathlib import Path

import numpy as np
import pytest
import tomlkit
from lab_servers import gate_box, mail_server

import hilsync
from hilsync.simulator.bench import Bench
from manual.pages import blocks_in, text_of
from manual.reader import prepares
from support import has_verdict, lasting_until, wait_until

PAIR, BOARD = "examples/pair-on-lock-ins.toml", "examples/serial-board.toml"


def _around_commands(reader, wrapper):
    """Have `wrapper(run, line)` run each command of the page."""
    run = reader.run
    reader.run = lambda line, shown=(): wrapper(lambda each: run(each, shown), line)


def _on_emulators(run, line):
    return run(line if "--emulate" in line else f"{line} --emulate")


def _pulling_the_cable(bench):
    """A run loses its board once it has a verdict, and lasts until the link is back."""
    pulled = []

    def is_back(monitor, view):
        if not pulled and has_verdict(monitor, view):
            pulled.append(True)
            bench.fault("board", "unplugged")
        return any(event.kind == "recovery" for event in list(monitor.events))

    return lasting_until(is_back)


@prepares("how-to/connect.md")
def connect(reader):
    _around_commands(reader, _on_emulators)


@prepares("how-to/sound-card.md")
def sound_card(reader):
    _around_commands(reader, _on_emulators)


@prepares("how-to/knobs.md")
def knobs(reader):
    lock_in = reader.serve(PAIR).instruments["right"]
    rig = tomlkit.parse(Path("rig.toml").read_text("utf-8"))
    del rig["knobs"]  # The page declares it.
    Path("rig.toml").write_text(tomlkit.dumps(rig), "utf-8")
    yield
    log = map(json.loads, Path("rig.writes.jsonl").read_text("utf-8").splitlines())
    assert [each["value"] for each in log if each["event"] == "arrived"] == [0.5, 0, 0.2, 0]
    assert lock_in.output(1) == 0


@prepares("how-to/rehearse.md")
def rehearse(reader):
    def with_emulate_still_running(run, line):
        if not line.startswith("hilsync run rehearsal.toml"):
            return run(line)
        assert Path("rehearsal.toml").exists()
        with _pulling_the_cable(reader.serve(BOARD, "rehearsal.toml")):
            return run(line)

    _around_commands(reader, with_emulate_still_running)


@prepares("how-to/tracing.md")
def tracing(reader):
    reader.serve("examples/ring-on-scopes.toml")
    for logger in (logging.root, logging.getLogger("hilsync.trace")):
        reader.callback(logger.setLevel, logger.level)
    reader.monkeypatch.setattr(logging.root, "handlers", logging.root.handlers.copy())
    yield
    trace = Path("trace.txt").read_text("utf-8")
    (shown,) = (each for each in blocks_in(text_of("how-to/tracing.md")) if each.language == "text")
    for line in shown.text.splitlines():
        said = re.sub(r"\d+", r"\\d+", re.escape(line.partition("::SOCKET")[2]))
        assert re.search(rf"(?m)^[-\d]+ [:.\d]+  TCPIP::\S+::SOCKET{said}$", trace), line


class _Task:
    """As much of `nidaqmx.Task` as the page uses, with a tone on two inputs."""

    def __init__(self):
        self.ai_channels = self.timing = self
        self._taken = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._taken = None

    def add_ai_voltage_chan(self, physical_channel, *, min_val, max_val):
        assert physical_channel == "Dev1/ai0:1"

    def cfg_samp_clk_timing(self, rate, *, sample_mode, samps_per_chan):
        self._rate_hz = rate

    def start(self):
        self._taken = 0

    def read(self, number_of_samples_per_channel):
        time.sleep(number_of_samples_per_channel / self._rate_hz)
        t = (self._taken + np.arange(number_of_samples_per_channel)) / self._rate_hz
        self._taken += number_of_samples_per_channel
        return np.cos(2 * np.pi * 1000 * t + np.array([[0], [0.5]])).tolist()


@prepares("how-to/own-source.md")
def own_source(reader):
    package = types.SimpleNamespace(Task=_Task, AcquisitionType=types.SimpleNamespace(CONTINUOUS=1))
    for name in ("nidaqmx", "nidaqmx.constants"):
        reader.monkeypatch.setitem(sys.modules, name, package)
    phases = []

    def show(rig):
        """tests/gui/test_script.py opens the real window, which stays until it is closed."""
        with lasting_until(has_verdict), hilsync.Monitor(rig) as monitor:
            phases.append(monitor.wait(2).phase[1])

    reader.monkeypatch.setattr(hilsync.gui, "show", show)
    reader.enter_context(lasting_until(has_verdict))
    yield
    assert reader.names["snapshot"].state == "fully_locked"
    assert phases == pytest.approx([1, 0.5], abs=0.01)


@prepares("how-to/own-driver.md")
def own_driver(reader):
    box = reader.enter_context(gate_box(reader.folder, reader.monkeypatch))
    rig = Path("rig.toml")
    rig.write_text('emulated = true\n[devices.sim]\ndriver = "simulator"\n', "utf-8")

    def on_loopback(run, line):
        text = rig.read_text("utf-8").replace("box.example::5025", f"127.0.0.1::{box.port}")
        assert ".example" not in text
        rig.write_text(text, "utf-8")
        return run(line)

    _around_commands(reader, on_loopback)
    yield
    driver = blocks_in(text_of("how-to/own-driver.md"))[0].text
    assert driver in Path("examples/own-driver/gate_box.py").read_text("utf-8")


@prepares("how-to/alerts.md")
def alerts(reader):
    server, bench = reader.enter_context(mail_server()), reader.serve(BOARD)

    def with_our_mail_server(run, line):
        reader.monkeypatch.setenv("HILSYNC_MAIL_SERVER", f"127.0.0.1:{server.port}")
        reader.monkeypatch.setenv("HILSYNC_MAIL_SECURITY", "none")
        with _pulling_the_cable(bench):
            return run(line)

    _around_commands(reader, with_our_mail_server)
    yield
    wait_until(lambda: any("link to board was lost" in each["Subject"] for each in server.mails))
    assert server.mails[0]["Subject"].endswith("This is a test.")
    assert server.mails[0]["To"] == "you@example.org"
    noted = Path("alerts.txt")
    wait_until(lambda: noted.exists() and "link_lost" in noted.read_text("utf-8"))


@prepares("reference/bench.md")
def bench(reader):
    yield
    with Bench("examples/driven-pair.toml"):  # Loading a rig does not check its [bench].
        pass
