import faulthandler
import os
import signal

import pytest
from clock import Clock
from hypothesis import settings
from pytest_timeout import is_debugging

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


STDERR, TIMEOUT_S = pytest.StashKey[int](), pytest.StashKey[float]()


def pytest_configure(config):
    config.stash[STDERR] = os.dup(2)  # During a test, that number leads to pytest's capture.


def pytest_timeout_set_timer(item, settings):
    """Print each thread's stack and end the process. xdist names the test, and starts another.

    Of pytest-timeout's own timers, the signal is missing on Windows and leaves hung threads alive.
    The thread cannot end a call that holds Python's global lock, and xdist hides what it prints.
    """
    item.stash[TIMEOUT_S] = settings.timeout
    start_timer(item)
    return True


def pytest_timeout_cancel_timer():
    faulthandler.cancel_dump_traceback_later()
    return True


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_teardown(item):
    """A failure cancels the timer, and the clean-up after one is the likeliest to hang."""
    start_timer(item)


def start_timer(item):
    if TIMEOUT_S in item.stash and not is_debugging():
        stderr = item.config.stash[STDERR]
        faulthandler.dump_traceback_later(item.stash[TIMEOUT_S], exit=True, file=stderr)


@pytest.fixture(autouse=True)
def clock(request):
    if request.node.get_closest_marker("wall_clock"):
        yield None
    else:
        with Clock().installed() as installed:
            yield installed


@pytest.fixture
def enough_records(clock, monkeypatch):
    """A verdict takes 8 records in its window, so the clock slows until a second has 12 or more."""
    from hilsync.acquire.records import RecordSource

    def timed(source):
        began_s = clock.now_s()
        if (block := read(source)) is not None:
            clock.allow_for(clock.now_s() - began_s, 0.08)
        return block

    read = RecordSource.read
    monkeypatch.setattr(RecordSource, "read", timed)


@pytest.fixture
def in_step(clock, monkeypatch):
    """While software coupling runs, the array gets at most two samples ahead of its last turn."""
    from hilsync.acquire.coupling import Coupler

    start, poll, close = Coupler.start, Coupler.poll, Coupler.close

    def starting(coupler):
        clock.automatic = False
        return start(coupler)

    def polling(coupler):
        if chunks := poll(coupler):
            clock.tick(0.004)
        return chunks

    def closing(coupler):
        clock.automatic = True
        close(coupler)

    for name, method in {"start": starting, "poll": polling, "close": closing}.items():
        monkeypatch.setattr(Coupler, name, method)


def pytest_itemcollected(item):
    if item.name.startswith("test_json_keys_stay["):  # The files of tests/release are never edited.
        item.add_marker("slow")
