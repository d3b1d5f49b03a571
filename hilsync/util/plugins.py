"""Devices and commands are found through entry points, hilsync's own just like a lab's."""

from importlib.metadata import EntryPoint, entry_points

DEVICES = "hilsync.devices"
COMMANDS = "hilsync.commands"
EMULATION = "hilsync.emulation"
"""What the other layers need from the simulator."""


def installed(group: str) -> dict[str, EntryPoint]:
    return {point.name: point for point in sorted(entry_points(group=group), key=lambda p: p.name)}
