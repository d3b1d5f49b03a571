"""Which emulator stands in for which driver."""

from importlib import import_module

from .emulator import Emulator

EMULATORS = {
    "sr830": "sr830:SR830",
    "sr860": "sr860:SR860",
    "zurich": "zurich:Zurich",
    "keysight-scope": "keysight_scope:KeysightScope",
    "rigol-scope": "rigol_scope:RigolScope",
    "tek-scope": "tek_scope:TekScope",
    "redpitaya": "redpitaya:RedPitaya",
    "serial-board": "serial_board:SerialBoard",
    "serial-text": "serial_text:SerialText",
    "sound-card": "sound_card:SoundCard",
    "keysight-33500": "keysight_33500:Keysight33500",
    "gs200": "gs200:GS200",
    "qdac2": "qdac2:QDac2",
    "dc205": "dc205:DC205",
    "scpi-knob": "scpi_knob:ScpiKnob",
}


def emulator_for(driver: str) -> type[Emulator]:
    module, name = EMULATORS[driver].split(":")
    found: type[Emulator] = getattr(import_module(f".{module}", __package__), name)
    return found
