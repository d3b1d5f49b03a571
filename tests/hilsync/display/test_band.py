from dataclasses import replace

import numpy as np
import pytest

from hilsync import Model, theory
from hilsync.display.band import BandWorker
from hilsync.theory.forecast import forecast
from support import wait_until


@pytest.mark.slow
def test_the_band_grows_outward_from_the_operating_point_and_goes_when_the_array_changes():
    model = Model([-1, 1], 2, 0.5, gain="limiter")
    curves, worker = forecast(model), BandWorker()
    wait_until(lambda: worker.band(curves) is not None)
    band = worker.band(curves)
    here = band.alphas.tolist().index(2)
    assert band.capture[here] == pytest.approx(theory.capture(model).beta)
    assert band.release[here] == pytest.approx(theory.locking_boundary(model).beta, rel=1e-3)
    assert worker.band(replace(curves, model=replace(model, omega=[-1, 2]))) is None


def test_a_regions_name_keeps_clear_of_the_band():
    found = forecast(Model([-0.25, 0.25], 1.5, 0.1))
    band = np.array([0.0, 3.0]), np.zeros(2), np.array([0.9, 0.7])
    alpha, beta = found.regions((0, 3), (0, 1), (0.025, 0.08), band)["fully locked"]
    assert beta - 0.04 > np.interp(alpha - 0.45, band[0], band[2])
    assert not found.regions((0, 3), (0, 1), (0.1, 0.08))
