"""One driver, connected to its emulator over a real link, with no guard or worker between them."""

import contextlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pytest

from hilsync.rig.load import build_workers, read_rig_file
from hilsync.simulator.bench import Bench

SOCKET, VXI = "TCPIP::x.example::5025::SOCKET", "TCPIP::x.example::INSTR"
STEADY = '[array]\ntopology = "all"\ncarrier = "80 kHz"\n[bench]\nthermal_noise = 0\ndrift = 0\n'


@dataclass
class Pair:
    bench: Bench
    driver: Any
    instrument: Any
    specs: tuple

    @property
    def spec(self):
        return self.specs[0]

    def by_hand(self, line):
        """What someone does at the front panel, or from another program."""
        with self.instrument.lock:
            session = self.instrument.sessions[0]
            self.instrument.execute(session, line)
            assert not self.instrument.errors


def rig_text(driver, address=SOCKET, keys="", inputs=(), outputs=(), limits=(-2, 2)):
    text = f'{STEADY}[devices.a]\ndriver = "{driver}"\naddress = "{address}"\n{keys}\n'
    for channel in inputs:
        text += f'[[oscillators]]\nname = "{channel}"\ninput = "a:{channel}"\n'
    if not inputs:
        text += '[devices.sim]\ndriver = "simulator"\nequation = "amplitude"\nn = 2\nspeed = 1e-3\n'
    for channel in outputs:
        text += f'[knobs.k{channel}]\noutput = "a:{channel}"\nslew = "5 V/s"\nsafe = "0 V"\n'
        text += f'limits = ["{limits[0]} V", "{limits[1]} V"]\n'
    return text


@pytest.fixture(name="emulated")
def emulating(tmp_path: Path):
    with contextlib.ExitStack() as stack:

        def connected(*arguments, connect=True, **options):
            (path := tmp_path / "rig.toml").write_text(rig_text(*arguments, **options))
            bench = stack.enter_context(Bench(path))
            rig = read_rig_file(bench.rig_path)[1]
            driver = build_workers(rig)["a"].driver
            stack.callback(driver.close)
            if connect:
                driver.connect()
            return Pair(bench, driver, bench.instruments["a"], rig.wiring("a").outputs)

        yield connected
