"""Where the steps of a scan run: in this process, on this machine's cores, or on Dask."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager

from hilsync.errors import HilsyncError, InputError

_CLUSTER_WAIT_S = 30
_CLUSTER_STEPS = 1000


def cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return min(len(usable(0)) if usable else os.cpu_count() or 1, 61)  # Windows allows no more.


@contextmanager
def executor(workers: int, scheduler: str | None) -> Iterator[tuple[Executor, int]]:
    """An executor, and how many steps to keep on it at once."""
    if scheduler is not None:
        with _cluster(scheduler) as remote:
            yield remote, _CLUSTER_STEPS
        return
    pool: Executor = ThreadPoolExecutor(1)
    if workers > 1:
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker)
    others = set(multiprocessing.active_children())
    try:
        yield pool, 2 * workers
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()  # A step can take minutes, and its result is no longer wanted.
        raise
    finally:
        pool.shutdown(wait=workers > 1, cancel_futures=True)


def _start_worker() -> None:
    """Ctrl-C is the parent's to handle, and a worker must not outlive a parent that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()

    def leave_with_parent() -> None:
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('needs Dask: pip install "distributed>=2024.8"', "scheduler") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"{error}; write it as tcp://HOST:PORT", "scheduler") from None
    except OSError:
        raise HilsyncError(f"no Dask scheduler answers at {address}") from None
    with client:
        try:
            client.wait_for_workers(1, _CLUSTER_WAIT_S)
        except Exception:  # Its time-out has had several types.
            raise HilsyncError(f"the Dask scheduler at {address} has no workers") from None
        yield client.get_executor(pure=False)
