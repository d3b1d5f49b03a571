import pytest
import pyvisa

from hilsync.simulator.bench.pytest_plugin import hilsync_bench  # noqa: F401

ADDRESSES = {
    "socket": "TCPIP::x.example::5025::SOCKET",
    "vxi11": "TCPIP::x.example::INSTR",
    "gpib": "GPIB0::8::INSTR",
    "serial": "ASRL3::INSTR",
}
STEADY = '[array]\ncarrier = "80 kHz"\n[bench]\nthermal_noise = 0\ndrift = 0\n'
KNOB = """
[knobs.k]
output = "a:1"
limits = ["-2 V", "2 V"]
slew = "1 V/s"
safe = "0.5 V"
tunes = "frequency:0"
"""


@pytest.fixture
def bench_of(hilsync_bench):  # noqa: F811
    """A bench of devices a, b, ... with an oscillator on channel 1 of each."""

    def start(*drivers, link="socket", knob=False, keys=""):
        text = STEADY
        for n, (name, driver) in enumerate(zip("abcd", drivers, strict=False)):
            address = "dev1234" if driver == "zurich" else ADDRESSES[link]
            text += f'[devices.{name}]\ndriver = "{driver}"\naddress = "{address}"\n{keys}\n'
            text += f'[[oscillators]]\nname = "{n}"\ninput = "{name}:1"\n'
        return hilsync_bench(text + KNOB * knob)

    return start


@pytest.fixture
def connect(bench_of):
    """Opens one of a bench's devices with plain PyVISA."""
    opened = []

    def open_device(bench, name="a", ending="\n", **options):
        options = {"read_termination": ending, "write_termination": ending, **options}
        manager = pyvisa.ResourceManager("@py")
        opened.append(manager.open_resource(bench.addresses[name], timeout=20_000, **options))
        return opened[-1]

    yield open_device
    for resource in opened:
        resource.close()
