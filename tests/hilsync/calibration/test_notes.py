import numpy as np
import pytest

import hilsync
from hilsync.experiments import calibrate_files
from hilsync.simulator import evolve
from support import EIGHT


@pytest.mark.parametrize(("topology", "doubted"), [("ring", False), ("all", True)])
def test_a_fit_with_the_wrong_wiring_says_how_little_it_explains(tmp_path, topology, doubted):
    model = hilsync.Model(2.5 * np.array(EIGHT[:5]), 1.0, 0.15, topology="ring")
    z = [np.exp(2j * np.pi * np.random.default_rng(1).random(5))]
    for _ in range(3000):
        z.append(evolve(model, z[-1], 0.1))
    np.save(path := tmp_path / "z.npy", z)
    notes = calibrate_files(path, topology, rate_hz=10).notes
    assert any("accounts for only" in note for note in notes) == doubted
