"""The software coupling's delay, against a bare echo on the same link.

The board is the C example on a pseudo-terminal, so this needs a C compiler and is not for Windows.
The delay is the board's own measure, from sending a sample to receiving its drive, with the
analysis running. Between echoes the link rests for a sample's time, as it does in the loop.
"""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import Figure, require

import hilsync

SECONDS, MOST_ADDED_S = 30, 200e-6
SOURCES = sorted((Path(__file__).parents[1] / "examples" / "serial-board").glob("*.c"))
RIG = """
[array]
topology = "all"
[devices.board]
driver = "serial-board"
address = "{address}"
watchdog = "0.2 s"
[coupling]
beta = [0, 0.1]
slew = 1
slow_time = "1 s"
drive = "0.1 V"
limit = "1 V"
""" + "".join(f'[[oscillators]]\nname = "{n}"\ninput = "board:{n}"\n' for n in (1, 2, 3, 4))


def compare():
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as said:
        program, path = Path(folder, "board"), Path(folder, "rig.toml")
        subprocess.run(["cc", "-O2", "-std=c99", "-o", program, *SOURCES, "-lm"], check=True)
        with subprocess.Popen([program], stdout=said) as board:
            try:
                time.sleep(0.5)
                said.seek(0)
                path.write_text(RIG.format(address=said.readline().strip()))
                echo_s, loop = _echoes(path), _loop(path)
            finally:
                board.kill()
    require(loop.answered > 400 * SECONDS, "the loop did not run throughout")
    median_us, slow_us = 1e6 * np.quantile(echo_s, [0.5, 0.99])
    added_us = 1e6 * loop.delay_s - median_us
    yield Figure(
        f"4 oscillators at 500 samples a second, for {SECONDS} s\n"
        f"  loop: median {1e6 * loop.delay_s:.0f} us, 99th percentile "
        f"{1e6 * loop.delay_99_s:.0f} us; {loop.missed} of {loop.answered} deadlines missed\n"
        f"  echo: median {median_us:.0f} us, 99th percentile {slow_us:.0f} us\n"
        f"  added {added_us:.0f} us, target at most {1e6 * MOST_ADDED_S:.0f} us",
        added_us <= 1e6 * MOST_ADDED_S,
    )


def _echoes(path):
    driver = hilsync.load_rig(path).coupler.board
    driver.connect()
    try:
        return [time.sleep(0.002) or driver.echo(bytes(44)) for _ in range(2000)]
    finally:
        driver.close()


def _loop(path):
    with hilsync.Monitor(hilsync.load_rig(path)) as monitor:
        monitor.connect()
        monitor.guard.arm()
        monitor.set({"coupling_beta": 0.1})
        time.sleep(SECONDS)
        return monitor.view().loop
