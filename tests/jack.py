"""A JACK server with no hardware, and a client that plays into it. Run as a program, it is that."""

import contextlib
import ctypes
import ctypes.util
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
from filelock import FileLock

RATE_HZ, CHANNELS = 16_000, 8
PERIOD = 2048
"""An eighth of a second, so that a busy computer still has stretches without an xrun."""
SERVER = "hilsync-test"
"""Always the same, because JACK has 8 places for names, and a killed server keeps its place."""
CLIENT = "Eight tones"
IS_HERE = sys.platform == "linux" and all(
    [shutil.which("jackd"), ctypes.util.find_library("portaudio")]
)


class Jack:
    def __init__(self, folder):
        self._folder, self.server, self._player = folder, None, None

    def start(self, sound):
        """Plays `sound`[channels, n] over and over, from the ports of `CLIENT`."""
        np.save(path := self._folder / "sound.npy", np.asarray(sound, np.float32))
        words = f"jackd -n {SERVER} -r -S -p 64 -t 500 -d dummy -C 8 -P 8 -r {RATE_HZ} -p {PERIOD}"
        with (log := self._folder / "jack.log").open("a") as said:
            self.server = subprocess.Popen(words.split(), stdout=said, stderr=said)
            self._player = subprocess.Popen(
                [sys.executable, __file__, path, str(self.server.pid)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=said,
            )
        assert self._player.stdout.readline() == b"playing\n", log.read_text()

    def stop(self, how=signal.SIGTERM):
        if self.server is not None:
            self.server.send_signal(signal.SIGCONT if how == signal.SIGTERM else how)
            with self._player:  # The end of its input has it leave, and then stop the server.
                with contextlib.suppress(subprocess.TimeoutExpired):
                    self._player.communicate(timeout=10 if how == signal.SIGTERM else 0)
                self._player.kill()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.server.wait(10)
            self.server.kill()
            self.server.wait()
            self.server = None


@contextlib.contextmanager
def serving(folder):
    """One test at a time has the server. Clients find it by `JACK_DEFAULT_SERVER`."""
    with (
        FileLock(Path(tempfile.gettempdir(), f"{SERVER}-{os.getuid()}.lock")),
        mock.patch.dict(os.environ, JACK_DEFAULT_SERVER=SERVER, JACK_NO_AUDIO_RESERVATION="1"),
    ):
        jack = Jack(folder)
        try:
            yield jack
        finally:
            jack.stop()


def play(sound, server_pid):
    """Through libjack, so that PortAudio is only on the side that is tested."""
    lib, pointer = ctypes.CDLL("libjack.so.0"), ctypes.c_void_p
    lib.jack_client_open.restype = lib.jack_port_register.restype = pointer
    lib.jack_port_get_buffer.restype = ctypes.POINTER(ctypes.c_float)
    no_start_server, is_output = 1, ctypes.c_ulong(2)
    while not (client := pointer(lib.jack_client_open(CLIENT.encode(), no_start_server, None))):
        if Path(f"/proc/{server_pid}/stat").read_text().split()[2] == "Z":
            sys.exit("jackd has ended")
        time.sleep(0.1)
    audio, none = b"32 bit float mono audio", ctypes.c_ulong(0)
    ports = [
        pointer(lib.jack_port_register(client, f"out_{i + 1}".encode(), audio, is_output, none))
        for i in range(len(sound))
    ]

    @ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_uint32, pointer)
    def process(frames, _):
        at = (lib.jack_last_frame_time(client) + np.arange(frames)) % sound.shape[1]
        for port, row in zip(ports, sound, strict=True):
            np.ctypeslib.as_array(lib.jack_port_get_buffer(port, frames), (frames,))[:] = row[at]
        return 0

    lib.jack_set_process_callback(client, process, None)
    lib.jack_activate(client)
    print("playing", flush=True)
    sys.stdin.read()
    lib.jack_client_close(client)
    os.kill(server_pid, signal.SIGTERM)  # So even a test that dies leaves no server behind.
    os._exit(0)


if __name__ == "__main__":
    play(np.load(sys.argv[1]), int(sys.argv[2]))
