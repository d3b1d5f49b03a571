"""The peers that are written in C, built for this processor or for the one that CFLAGS names."""

import ctypes
import os
import platform
import shlex
import subprocess
import tempfile
from pathlib import Path


def compiled(name, *more):
    flags = ["-O3", "-ffast-math", "-fopenmp-simd", "-fPIC", *more]
    flags += shlex.split(os.environ.get("CFLAGS", "-march=native"))
    flags += ["-mprefer-vector-width=512"] if platform.machine() == "x86_64" else []
    with tempfile.TemporaryDirectory() as folder:
        built, source = Path(folder, "peer.so"), Path(__file__).with_name(name)
        # Linked apart, or -ffast-math would change how the whole process treats tiny numbers.
        subprocess.run(["cc", *flags, "-c", "-o", f"{built}.o", source], check=True)
        subprocess.run(["cc", "-shared", "-o", built, f"{built}.o"], check=True)
        return ctypes.CDLL(str(built))
