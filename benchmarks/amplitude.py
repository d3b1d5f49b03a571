"""The amplitude simulator against its peers, each at its cheapest setting for one error."""

import time
import tracemalloc
from importlib.util import find_spec

import integrators
import numpy as np
from integrators import Case
from timing import Comparison, Figure, Sweep, best_times, one_core, require

from hilsync import HilsyncError, distribution

ERROR = 3e-4
STEPS = np.unique(np.geomspace(20, 6000, 600).astype(int)).tolist()
TOLERANCES = np.geomspace(1e-3, 1e-9, 49).tolist()
PEERS = {
    # The settings from the cheapest on, the package, and the largest N that it can compile.
    "SciPy DOP853": (integrators.scipy_dop853, TOLERANCES, "scipy", 10**6),
    "C RK4": (integrators.c_rk4, STEPS, "ctypes", 10**6),
    "JiTCODE dop853": (integrators.jitcode, TOLERANCES, "jitcode", 1000),
    "diffrax Tsit5": (integrators.diffrax, TOLERANCES, "diffrax", 10**6),
    "heyoka": (
        integrators.heyoka,
        [0.1, 0.02, 3e-3, 4e-4, 5e-5, 7e-6, 1e-6, 1e-7, 1e-9],
        "heyoka",
        1000,
    ),
}
SIZES = 3, 8, 13, 32, 64, 250, 1000
TARGETS = {"SciPy DOP853": 150, "JiTCODE dop853": 40, "C RK4": 5}


def case(omega, ring=False):
    random = np.random.default_rng(0)
    z0 = np.exp(2j * np.pi * random.random(omega.size))
    return Case(random.permutation(omega) if ring else omega, z0, ring)


def compare():
    lorentzian, tophat = distribution("lorentzian", 0.326804, 8), distribution("tophat", 1)
    with one_core():
        yield from _race("cut-off Lorentzian", case(lorentzian.frequencies(1000)), targets=TARGETS)
        yield from _race("top-hat", case(tophat.frequencies(1000)), copies=(1, 100, 1000))
        yield from _race("top-hat on a ring", case(tophat.frequencies(1000), ring=True))
        yield from _race("top-hat", case(tophat.frequencies(8)))
        for ring in (False, True):
            yield _beside_c(tophat, ring)
        for copies in (1, 100, 1000):
            yield _memory(case(tophat.frequencies(1000)).tiled(copies))


def _race(name, small, copies=(1,), targets=None, peers=PEERS):
    exact = integrators.scipy_dop853(small)(1e-13)

    def error(z):
        return np.abs(z.reshape(-1, exact.size) - exact).max()

    def cheapest(build, settings):
        """Error does not fall steadily with cost, so every setting is tried in turn."""
        began_s, solve = time.perf_counter(), build(small)
        solve(settings[-1])
        first_s = time.perf_counter() - began_s
        found = next((each for each in settings if _passes(solve, each, error)), None)
        require(found is not None, f"no setting of {build.__name__} reaches {ERROR:g}")
        return solve, found, first_s

    _, steps, own_s = cheapest(integrators.hilsync, STEPS)
    for peer in peers:
        build, settings, package, largest = PEERS[peer]
        if find_spec(package) is None:
            yield Figure(f"{peer} is not installed", None)
            continue
        solve, setting, first_s = cheapest(build, settings)
        for large in (small.tiled(each) for each in copies if each * exact.size <= largest):
            ours, theirs = (
                integrators.hilsync(large),
                solve if large.z0.size == exact.size else build(large),
            )
            errors = []
            times_s = best_times(
                lambda ours=ours: ours(steps),
                lambda theirs=theirs, setting=setting: theirs(setting),
                check=lambda z, errors=errors: errors.append(error(z)),
            )
            require(max(errors) < 1.2 * ERROR, f"the errors are {errors}")
            yield Comparison(
                f"{name}, N = {large.z0.size:,}",
                f"evolve, {steps} steps, error {errors[0]:.1e}, first call {own_s:.1f} s",
                times_s[0],
                f"{peer} at {setting:.3g}, error {errors[1]:.1e}, set-up {first_s:.1f} s",
                times_s[1],
                (targets or {}).get(peer, 1),
            )


def _beside_c(spread, ring):
    ratios = {}
    for n in SIZES:
        (found,) = _race("", case(spread.frequencies(n), ring), peers=["C RK4"])
        ratios[n] = found.ratio
    return Sweep(f"top-hat, {'ring' if ring else 'all-to-all'}, by N", "C RK4", ratios, 1)


def _passes(solve, setting, error):
    try:
        with np.errstate(all="ignore"):
            return error(solve(setting)) <= ERROR
    except HilsyncError:  # So long a step diverges.
        return False


def _memory(large):
    solve = integrators.hilsync(large)
    tracemalloc.start()
    solve(200)
    each = tracemalloc.get_traced_memory()[1] / large.z0.size
    tracemalloc.stop()
    return Figure(f"N = {large.z0.size:,} takes {each:.0f} bytes an oscillator", each < 300)
