"""The Duffing–van der Pol array against a C loop, and against the device that it stands for."""

import ctypes

import numpy as np
from c_library import compiled
from timing import Comparison, Sweep, best_times, one_core, require

from hilsync import Model
from hilsync.interfaces.instruments import Wiring
from hilsync.simulator import evolve_duffing
from hilsync.simulator.device import SimulatedArray
from hilsync.simulator.duffing import DuffingArray

CARRIER_HZ, NU, ALPHA, BETA = 2.2e6, 1 / 4000, 1.5, 1.0
SIZES, TOPOLOGIES = (8, 13, 16, 24, 32, 48, 57, 64), ("chain", "ring", "all")
STEP, SAMPLES = 2 * np.pi / 16, 16_384
"""A sample is two steps. The simulated digitiser's blocks of 64 channels are this long."""
DURATION, SIGNAL_S = SAMPLES * STEP * NU, SAMPLES / 8 / CARRIER_HZ


def compare():
    with one_core():
        for gain in ("vdp", "limiter"):
            yield from _over_sizes(gain)
        yield _as_a_source()


def _over_sizes(gain):
    """The peer is always a chain, and stores nothing, as `evolve_duffing` does not."""
    ratios, real_time = {}, {}
    for n in SIZES:
        jobs = {}
        for topology in TOPOLOGIES:
            model = Model(np.linspace(-0.3, 0.3, n), ALPHA, BETA, topology=topology, gain=gain)
            array = DuffingArray(model, np.ones(n), NU, 2 * STEP)
            jobs[topology, "not stored"] = lambda array=array: array.skip(SAMPLES)
            jobs[topology, "stored"] = lambda array=array: array.sample(SAMPLES)
        peer_s, *ours_s = best_times(_c_chain(n, gain), *jobs.values())
        for job, spent_s in zip(jobs, ours_s, strict=True):
            ratios.setdefault(job, {})[n] = peer_s / spent_s
        real_time[n] = SIGNAL_S / ours_s[list(jobs).index(("ring", "stored"))]
    for (topology, samples), each in ratios.items():
        yield Sweep(f"{gain}, {topology}, samples {samples}, by N", "the C loop", each, 0.9)
    yield Sweep(f"{gain}, ring, samples stored, by N", "real time at 2.2 MHz", real_time)


def _c_chain(n, gain):
    model = Model(np.linspace(-0.3, 0.3, n), ALPHA, BETA, topology="chain", gain=gain)
    advance = compiled("chain.c", f"-DSIZE={n}", f"-DLIMITING={model.limiting:.0f}").advance
    advance.argtypes = ctypes.c_void_p, *[ctypes.c_double] * 3, ctypes.c_long
    w = np.sqrt(1 + NU * (model.omega - BETA * model.degree))
    cos, sin = np.cos(w * STEP), np.sin(w * STEP)

    def run():
        rows = np.array([np.full(n, 2.0), np.zeros(n), cos, sin / w, sin * w])
        advance(rows.ctypes.data, *STEP * NU * np.array([1, ALPHA / 3, BETA / 2]), SAMPLES)
        return (rows[0] - 1j * rows[1]) / 2

    ours = evolve_duffing(model, np.ones(n), DURATION, NU)
    require(np.abs(run() - ours).max() < 10 * NU, "hilsync and the C loop disagree")
    return run


def _as_a_source():
    settings = SimulatedArray.Settings(n=8, gain="limiter", speed=1)
    source = SimulatedArray(settings, Wiring("ring", CARRIER_HZ, ()))
    block_s = 1 / source.open().sample_rate_hz * source.next_block().samples.shape[1]
    (ours_s,) = best_times(source.next_block)
    ours = "the simulator's blocks, with thermal noise, drift, readout noise and the ADC"
    return Comparison("a ring of 8 with the limiter", ours, ours_s, "real time", block_s, 1)
