import os
import signal

from hypothesis import settings

# Property tests draw the same cases on every run, and no test is judged by the clock.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# Small matrices gain nothing from threads, and lose much when tests run side by side.
for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")

# Under nohup or `&` these are ignored, and the processes that tests start would inherit that.
# A handler is not inherited.
for name in ("SIGINT", "SIGHUP", "SIGQUIT"):
    if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_IGN:
        signal.signal(number, lambda *_: None)

os.environ["QT_QPA_PLATFORM"] = "offscreen"
try:
    import qtpy.QtWidgets
except ImportError:  # Qt's system libraries are missing. The window's tests skip, and say so.
    pass
else:
    os.environ["PYTEST_QT_API"] = qtpy.API
    pytest_plugins = ["pytestqt.plugin"]
