"""Set hilsync up in .venv beside this file, then run it. Needs nothing but Python.

python3 start.py                 open the window on a simulated chain of 8
python3 start.py test            run the tests; further arguments go to pytest
python3 start.py test --quick    run those not marked slow, in about two minutes
python3 start.py ARGS...         the same as `hilsync ARGS...`
"""

import hashlib
import os
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST = (3, 10)
# Many tests wait on emulated instruments, so more workers than cores pay.
PARALLEL = ["-n", "4", "--dist", "worksteal"]


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def works(*arguments: str) -> bool:
    try:
        return subprocess.run([str(PYTHON), *arguments], capture_output=True).returncode == 0
    except OSError:
        return False


def create() -> None:
    say(f"Creating {VENV}")
    made = subprocess.run(
        [sys.executable, "-m", "venv", "--clear", str(VENV)], capture_output=True, text=True
    )
    if made.returncode:
        said = (made.stdout + made.stderr).strip()
        if "ensurepip" in said or "No module named venv" in said:
            sys.exit(
                "Python's venv is missing: on Debian or Ubuntu, `sudo apt install python3-venv`."
            )
        sys.exit(f"Could not create {VENV}: {said}")


def install(extras: str) -> None:
    """Do nothing if the same requirements were installed from the same folder before."""
    wanted = hashlib.sha256(os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    stamp = VENV / f"installed{extras}"
    if stamp.is_file() and stamp.read_text() == wanted and works("-c", ""):
        return
    if not works("-m", "pip", "--version"):
        create()
    say("Installing hilsync and its dependencies. This takes a minute or two, once.")
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    done = subprocess.run(
        [*pip, "--editable", f".{extras}"],
        cwd=ROOT,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )
    if done.returncode:
        say(done.stdout)
        sys.exit("The installation failed, as pip says above. Check the network, and start again.")
    for each in (stamp, VENV / "installed"):
        each.write_text(wanted)


def main() -> int:
    if sys.version_info < OLDEST:
        sys.exit("hilsync needs Python {}.{} or newer.".format(*OLDEST))
    arguments = sys.argv[1:]
    testing = arguments[:1] == ["test"]
    install("[test]" if testing else "")
    if testing:
        if "--quick" in arguments:
            arguments.remove("--quick")
            arguments[1:1] = [*PARALLEL, "-m", "not slow"]
        elif not arguments[1:]:
            arguments += PARALLEL
        os.chdir(ROOT)
    command = [
        str(PYTHON),
        "-m",
        *(["pytest", *arguments[1:]] if testing else ["hilsync", *arguments]),
    ]
    if os.name != "nt":
        os.execv(PYTHON, command)  # Signals then reach hilsync itself.
    child = subprocess.Popen(command)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The child gets Ctrl-C too, and stops in order.
    return child.wait()


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
