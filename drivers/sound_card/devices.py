"""Choosing a card by its name, since PortAudio's numbers change with every plug that is moved."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from hilsync.errors import HilsyncError

WASAPI, CORE_AUDIO = "wasapi", "core audio"
_PLACE = re.compile(r" \(hw:\d+,\d+\)$|(?<=\()\d+- ")
"""What ALSA and Windows add to a name for the socket that the card is in."""


@dataclass(frozen=True)
class Device:
    index: int
    name: str
    host_api: str
    inputs: int
    rate_hz: float
    """The one that the system has it set to."""

    @property
    def identity(self) -> str:
        return f"{_PLACE.sub('', self.name)}, {self.host_api}"

    def is_on(self, host_api: str) -> bool:
        return _folded(host_api) in _folded(self.host_api)


def choose(devices: Sequence[Device], name: str, host_api: str) -> Device:
    """The one whose name and host API hold these texts. A whole name beats part of one."""
    found = [d for d in devices if _folded(name) in _folded(d.name) and d.is_on(host_api)]
    # Windows lists each card under every host API. Its older ones resample and hide lost samples.
    found = [d for d in found if d.is_on(WASAPI)] or found
    found = [d for d in found if _folded(name) == _folded(d.name)] or found
    if len(found) == 1:
        return found[0]
    if not devices:
        raise HilsyncError(
            "this computer shows no sound input; plug the card in, or start its sound server"
        )
    wanted = f'"{name}"' + f' on "{host_api}"' * bool(host_api)
    if not found:
        raise HilsyncError(f"no sound input is named {wanted}; there are {_listed(devices)}")
    if len({(d.name, d.host_api) for d in found}) == 1:
        raise HilsyncError(
            f"{len(found)} sound inputs are all named {_listed(found[:1])}; rename or unplug one"
        )
    raise HilsyncError(
        f"{len(found)} sound inputs {f'match {wanted}' if name else 'are here'}; choose with "
        f"`address` and `host_api` from {_listed(found)}"
    )


def _listed(devices: Sequence[Device]) -> str:
    return ", ".join(f'"{d.name}" ({d.host_api}, {d.inputs} in)' for d in devices)


def _folded(text: str) -> str:
    return " ".join(text.casefold().split())
