"""Which instrument an address stands for, however it is spelt. Nothing here does I/O."""

import ipaddress
import os
import posixpath
import re

LOOPBACK = "127.0.0.1"

_NETWORK = re.compile(r"TCPIP\d*::(\[[^\]]+\]|[^:,\s]+)(?:,(\d{1,9}))?(?:::(.*))?", re.I)
_SERIAL = re.compile(r"ASRL(.+?)(?:::INSTR)?|((?:\\\\\.\\)?COM\d+|/.+)", re.I)
_NUMBERED_PORT = re.compile(r"(?:(?:\\\\\.\\|//\./)?COM)?(\d{1,9})", re.I)
_BUS = re.compile(r"(gpib|usb|vxi|pxi)(\d*)::(.+?)(?:::instr|::raw)?")
_OWN_DEVICE = re.compile(r"(?:inst|hislip)(\d*)(?:,(\d+))?")
_HISLIP_PORT = "4880"
_INSTRUMENT_PORTS = (23, 4000, 5000, 5024, 5025, 5555, 7655)
"""Where a host that speaks VXI-11 serves the same instrument on a raw socket: SRS, Tektronix,
Red Pitaya, SCPI's telnet and socket ports, Rigol and Yokogawa."""


def instrument_keys(address: str, host: str | None = None) -> set[str]:
    """Two addresses that have a key in common lead to one instrument.

    `host` is put in the place of a network address's own, once its name has been looked up.
    """
    address = address.strip()
    if match := _NETWORK.fullmatch(address):
        host = plain_host(host or match[1])
        places = _places(_plain_number(match[2] or ""), (match[3] or "").lower())
        return {f"tcpip {host} {place}" for place in places}
    if port := serial_port(address):
        names = {port}
        if numbered := _NUMBERED_PORT.fullmatch(_port_as_written(address)):
            names.add(f"COM{int(numbered[1])}")
        # macOS gives every port two names.
        return {f"serial {posixpath.normpath(n).replace('/dev/cu.', '/dev/tty.')}" for n in names}
    if match := _BUS.fullmatch(address.lower()):
        bus, board, parts = match[1], match[2] or "0", match[3].split("::")
        if bus == "usb":  # The board's and the interface's numbers leave the instrument the same.
            return {" ".join([bus, *map(_plain_number, parts[:2]), *parts[2:3]])}
        return {f"{bus} {_bus_place([board, *parts])}"}
    return {address.lower() if re.fullmatch(r"dev\d+", address, re.I) else address}


def host_of(address: str) -> str | None:
    """The host of a network address, as it is written."""
    return match[1] if (match := _NETWORK.fullmatch(address.strip())) else None


def unpadded(host: str) -> str:
    """Front panels show 192.168.001.010, in which the system would take 010 for octal."""
    if re.fullmatch(r"\d{1,3}(\.\d{1,3}){3}", host):
        return ".".join(str(int(part)) for part in host.split("."))
    return host


def plain_host(host: str) -> str:
    """One spelling for each name and each IP address, and `LOOPBACK` for this computer's."""
    host = unpadded(host.strip().strip("[]").rstrip(".").lower())
    try:
        number = ipaddress.ip_address(host)
    except ValueError:
        return LOOPBACK if host == "localhost" else host
    host = str(getattr(number, "ipv4_mapped", None) or number)
    return LOOPBACK if host in ("::1", "::", "0.0.0.0") else host


def serial_port(address: str) -> str | None:
    """The system's name for the port, if the address is that of a serial port."""
    port = _port_as_written(address.strip())
    if (numbered := _NUMBERED_PORT.fullmatch(port)) and os.name == "nt":
        return f"COM{int(numbered[1])}"
    return f"/dev/ttyS{int(port) - 1}" if numbered and port.isdecimal() else port or None


def _port_as_written(address: str) -> str:
    return (match[1] or match[2]) if (match := _SERIAL.fullmatch(address)) else ""


def _places(port: str, rest: str) -> list[str]:
    """Within a host. A terminal server has an instrument on each port, and a gateway many."""
    if rest.endswith("::socket"):
        return [_plain_number(rest.removesuffix("::socket"))]
    device = re.sub(r"(^|::)instr$", "", rest) or "inst0"
    if own := _OWN_DEVICE.fullmatch(device):
        device = f"inst{_plain_number(own[1] or '0')}"
        port = port or _plain_number(own[2] or "")
        if device == "inst0" and port in ("", _HISLIP_PORT):
            return [device, *map(str, _INSTRUMENT_PORTS)]
    elif gateway := re.fullmatch(r"gpib(\d*),(.+)", device):
        device = f"gpib{_bus_place([gateway[1] or '0', *gateway[2].split(',')])}"
    return [device if port in ("", _HISLIP_PORT) else f"{port} {device}"]


def _bus_place(parts: list[str]) -> str:
    """A board, an address and perhaps a secondary address, where some tools write 0 for none."""
    numbers = [_plain_number(part.strip()) for part in parts]
    return ",".join(numbers[:2] if numbers[2:] == ["0"] else numbers)


def _plain_number(text: str) -> str:
    try:
        return str(int(text, 16 if text.startswith("0x") else 10))
    except ValueError:
        return text
