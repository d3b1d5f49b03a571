"""Rigs whose generator drives emulated resonators, and what those should do."""

import numpy as np

CARRIER_HZ, AMPLITUDE_V = 80e3, 0.3
READERS = {
    "sr830": 'driver = "sr830"\naddress = "GPIB0::{n}::INSTR"\nmode = "buffer"',
    "sr860": 'driver = "sr860"\naddress = "TCPIP::lockin{n}.example::INSTR"',
    "zurich": 'driver = "zurich"\naddress = "dev100{n}"',
}
GENERATORS = {
    "keysight": 'driver = "keysight-33500"\nvolts = "amplitude"',
    "scpi": 'driver = "scpi-knob"\nset = "FREQ {value}"\nquery = "FREQ?"',
}
LEVEL = """
[knobs.level]
output = "gen:1"
limits = ["1 mV", "100 mV"]
slew = "5 V/s"
safe = "1 mV"
"""
BIAS = """
[knobs.bias]
output = "B:1"
limits = ["-2 V", "2 V"]
slew = "20 V/s"
safe = "0 V"
tunes = "frequency:B"
"""


def driven_rig(folder, bench="", reader="sr860", generator="keysight", names="A", keys="", own=""):
    """`keys` are each lock-in's, and `own` each oscillator's. A second one has a bias."""
    text = f"""
[array]
topology = "all"
carrier = "80 kHz"

[devices.gen]
address = "TCPIP::gen.example::5025::SOCKET"
{GENERATORS[generator]}

[knobs.f]
output = "gen:1"
limits = ["79.5 kHz", "80.5 kHz"]
slew = "50 kHz/s"
safe = "79.5 kHz"
{LEVEL * (generator == "keysight")}
{BIAS * ("B" in names)}
"""
    for n, name in enumerate(names, 1):
        text += f"[devices.{name}]\n{READERS[reader].format(n=n)}\n{keys}\n"
        text += f'[[oscillators]]\nname = "{name}"\ninput = "{name}:1"\n{own}\n'
    (path := folder / "rig.toml").write_text(f"{text}[bench]\n{bench}\n", "utf-8")
    return path


def duffing_misfit(frequency_hz, volts, resonance_hz, quality, pulling_hz, peak_v):
    """How far each point is from a steady state of the Duffing resonator, over its peak."""
    detuning_hz = frequency_hz - resonance_hz - pulling_hz * np.abs(volts) ** 2
    steady = -1j * peak_v / (1 + 2j * quality * detuning_hz / resonance_hz)
    return np.abs(volts - steady) / peak_v


def lone_resonator(quality, alpha):
    """Frequency, Q and pulling of a van der Pol oscillator that runs at the carrier."""
    shift_hz = -alpha * CARRIER_HZ / (2 * quality)
    return CARRIER_HZ - shift_hz, quality, shift_hz / AMPLITUDE_V**2
