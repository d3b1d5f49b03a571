"""The rigs and recordings that the pages on experiments take their reader to have."""

import shutil

import numpy as np
import pytest
import tomlkit
import unequal

import hilsync
from driven import driven_rig
from manual.reader import prepares
from support import command
from tunable import simulated_ring

BOUNDARY = 0.132
"""The β below which the pair unlocks."""


def pair(folder, name="rig.toml"):
    """A and B of the tunable ring, on a simulator, so that a busy computer loses no samples."""
    path = simulated_ring(folder, frequencies=[-0.1, 0.1], alpha=1.5, beta=0.25)
    rig = tomlkit.parse(path.read_text("utf-8")).unwrap()
    rig["array"]["topology"] = "all"
    rig["oscillators"] = rig["oscillators"][:2]
    rig["knobs"] = {key: rig["knobs"][key] for key in ("bias_A", "bias_B", "pulling", "coupling")}
    (path := folder / name).write_text(tomlkit.dumps(rig), "utf-8")
    return path


def calibrated_pair(folder):
    path = pair(folder)
    assert command("calibrate --arm --json", path).json["fits"]
    return path


def write_iq(path, time_s, z, names):
    table = np.c_[time_s, np.ascontiguousarray(z).view(float)]
    header = ",".join(["time (s)", *(part + name for name in names for part in ("X", "Y"))])
    np.savetxt(path, table, "%.7g", ",", header=header, comments="")


@prepares("how-to/calibrate.md")
def calibrate(reader):
    ring = {"seed": 1, "n": 4}
    leaky = unequal.record(**ring, leak=0.02, uncoupled=True)
    for name, z in {
        "ring": unequal.record(**ring).y,
        "filtered": unequal.record(**ring, pole=100e-6 * unequal.RATE).y,
        "leaky": leaky.y,
        "off": leaky.uncoupled,
    }.items():
        time_s = np.arange(len(z)) * unequal.STEP / unequal.RATE
        write_iq(reader.folder / f"{name}.csv", time_s, z, "1234")
    path = pair(reader.folder)
    yield
    calibration = hilsync.load_rig(path).calibration
    assert calibration.crosstalk is not None
    assert calibration.beta == pytest.approx(0.25, rel=0.05)


@prepares("reference/calibration.md")
def calibration(reader):
    shutil.copy(reader.folder / "examples" / "pair-on-lock-ins.toml", "rig.toml")
    pair(reader.folder, "pair.toml")
    yield
    assert reader.names["calibration"].fits


@prepares("how-to/sweep.md")
def sweep(reader):
    path, night = calibrated_pair(reader.folder), reader.folder / "night.hilsweep"
    assert command("sweep", path, "--arm --vary beta=0.3:0.2:2 --out", night).code == 0
    night.write_bytes(b"".join(night.read_bytes().splitlines(keepends=True)[:2]))
    yield
    found = float(reader.result_of("search").out.split("beta = ")[1].split()[0])
    assert found == pytest.approx(BOUNDARY, rel=0.1)
    assert hilsync.experiments.open_sweep(night).finished


@prepares("reference/sweeps.md")
def sweeps(reader):
    pair(reader.folder)
    yield
    (lost,) = reader.names["result"].transitions()
    assert lost.value == pytest.approx(BOUNDARY, rel=0.1)


@prepares("how-to/hold.md")
def hold(reader):
    # Whatever has to be compiled must not use up the page's duration.
    command("hold", calibrated_pair(reader.folder), "--arm --set beta=0.1 --duration 1")


@prepares("how-to/verify.md")
def verify(reader):
    pair(reader.folder)


@prepares("reference/verification.md")
def verification(reader):
    pair(reader.folder)
    yield
    assert [each.verdict for each in reader.names["found"].oscillators] == ["locked"] * 2


@prepares("how-to/fit-resonator.md")
def fit_resonator(reader):
    """The resonator of examples/sweep.csv ringing down, and three like it that are 5 Hz apart."""
    time_s = np.arange(2000) * 50e-6
    volts = 0.1 * np.exp(-np.pi * 20 * time_s)
    turns = np.cumsum(50 + 6000 * volts**2) * 50e-6
    noise = np.random.default_rng(0).normal(0, 4e-4, (time_s.size, 2)) @ [1, 1j]
    write_iq("decay.csv", time_s, (volts * np.exp(2j * np.pi * turns) + noise)[:, None], [" (V)"])
    _, header, *rows = (reader.folder / "examples" / "sweep.csv").read_text("utf-8").splitlines()
    for i, name in enumerate("ABC"):
        table = np.loadtxt(rows, delimiter=",") + np.array([5 * i, 0, 0, 0])
        np.savetxt(f"{name}.csv", table, "%.9g", ",", header=header, comments="")


@prepares("how-to/measure-resonator.md")
def measure_resonator(reader):
    shutil.copy(reader.folder / "examples" / "pair-on-lock-ins.toml", "rig.toml")
    yield
    found = hilsync.fit_resonator("pair-A.csv")
    assert (found.quality, found.pulling_hz) == pytest.approx((2000, -333), rel=0.1)


@prepares("reference/resonators.md")
def resonators(reader):
    (folder := reader.folder / "bench").mkdir()
    path = driven_rig(folder, "quality = 1000")
    path.write_text(path.read_text("utf-8").replace("knobs.f]", "knobs.frequency]"), "utf-8")
    reader.serve(path, generator=["frequency", "level"])
    yield
    (response,) = reader.names["responses"]
    assert set(response.drive) == {0.025, 0.05}
