from dataclasses import replace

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
