"""Serve the circuit on this computer as a `serial-text` board and a `scpi-knob` source.

python examples/circuit/serve.py circuit.toml
"""

import argparse
import contextlib
import socket
import sys
import threading
from pathlib import Path

from board import serve_board
from pair import Pair
from source import serve_source
from spice import SpiceError

_RIG = Path(__file__).with_name("rig.toml")
_BOARD_PORT, _SOURCE_PORT = 50261, 50262
"""As in rig.toml."""


def listen(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        sys.exit(f"Port {port} cannot be used ({error.strerror}). Give --free-ports.")


def main() -> None:
    parser = argparse.ArgumentParser(description="Serve two oscillators that run in ngspice.")
    parser.add_argument("rig", type=Path, help="the rig file to write; one that exists is kept")
    parser.add_argument("--free-ports", action="store_true", help="take any two unused ports")
    options = parser.parse_args()
    if options.free_ports and options.rig.exists():
        parser.error(f"{options.rig} exists and names other ports; choose a new file")
    pair, text = Pair(), _RIG.read_text("utf-8")
    ports = _BOARD_PORT, _SOURCE_PORT
    board, source = servers = [listen(0 if options.free_ports else port) for port in ports]
    for port, server in zip(ports, servers, strict=True):
        text = text.replace(f"::{port}::", f"::{server.getsockname()[1]}::")
    if not options.rig.exists():
        options.rig.write_text(text, "utf-8")
    threading.Thread(target=serve_source, args=(source, pair), daemon=True).start()
    print(f"Serving the circuit for {options.rig}. Ctrl-C stops it.", flush=True)
    serve_board(board, pair)


if __name__ == "__main__":
    try:
        with contextlib.suppress(KeyboardInterrupt):
            main()
    except (SpiceError, OSError) as error:
        sys.exit(str(error))
