"""Sweeps and ring-downs in the window."""

import csv
import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from hilsync.offline import resonators

FIT = "Fit resonators: sweeps or ring-downs…"


def sweep(name="sweep.csv", centre_hz=1000.0, heading="f (Hz),X (V),Y (V)", from_hz=0, warp=0):
    """Q is 500, and the frequency is pulled by 0.5 Hz at 1 V."""
    x, square = np.linspace(-8, 8, 201), 0.0
    for _ in range(200):
        square = 1 / (1 + (x - 0.5 * square) ** 2)
    z = 1 / (1 + 1j * (x - 0.5 * square)) * (1 + warp * np.sin(2.2 * x) * np.exp(-(x**2) / 9))
    z += 0.002 * np.random.default_rng(0).normal(size=(x.size, 2)) @ [1, 1j]
    rows = np.column_stack([centre_hz + x - from_hz, z.real, z.imag])
    np.savetxt(name, rows, delimiter=",", header=heading, comments="")
    return Path(name)


def fitted(user):
    page = user.wait(lambda: user.window.pages.resonator)
    user.wait(lambda: page.resonators)
    assert page.isVisible()
    return page


def test_a_sweep_is_fitted_beside_a_live_run_and_off_the_windows_thread(user, monkeypatch):
    threads, usual = [], resonators.fit_files
    monkeypatch.setattr(
        resonators, "fit_files", lambda *a: threads.append(threading.current_thread()) or usual(*a)
    )
    monitor = user.opens()
    user.window.open_paths([sweep("<b>fork.csv" if os.name == "posix" else "fork.csv")])
    page = fitted(user)
    assert page.resonators[0].quality == pytest.approx(500, rel=0.02)
    assert threads != [threading.main_thread()]
    assert user.window.app_state.opened.monitor is monitor
    assert page.resonators[0].name in page.figures.toPlainText()
    assert (len(page.plots.views), page.plots.misfit.isVisible()) == (4, False)

    user.window.switch_theme()
    assert page.plots.views[0].canvas.backgroundBrush().color().name() == user.window.theme.paper
    user.opens(demo=user.window.app_state.opened.choice.demo)
    user.window.pages.turn_to(1)
    assert user.window.pages.history.isVisible()
    user.window.menus.recent.actions()[0].trigger()
    user.wait(lambda: len(threads) == 2)
    assert fitted(user) is page


def test_a_misfit_is_marked_and_the_charts_zoom_together_and_are_exported(user):
    user.window.open_paths([sweep(warp=0.4)])
    plots = fitted(user).plots
    assert plots.misfit.isVisible()
    assert "DOES NOT FIT" in plots.misfit.text()
    amplitude, residual, plane, _ = (view.canvas for view in plots.views)
    amplitude.follow((-1, 1))
    amplitude.moved.emit()
    assert (residual.span(0), plane.zoomed) == ((-1, 1), False)
    for name in ("fit.csv", "fit.png"):
        user.window.menus.actions["The resonator's fit, as a picture or as data…"].trigger()
        user.choose_file(Path(name).absolute())
        user.wait(Path(name).exists)
    with Path("fit.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    peak = max(float(row["Amplitude, data (V)"] or 0) for row in rows)
    assert peak == pytest.approx(abs(fitted(user).resonators[0].passes[0].signal).max())


def test_a_missing_option_is_asked_for_in_its_field(user):
    user.window.open_paths([sweep(heading="Detuning (Hz),X,Y", from_hz=1000)])
    form = user.wait(lambda: user.window.pages.resonator).form
    assert "does not state" in user.mistake(form.carrier)
    user.type(form.carrier, "1 kHz", enter=True)
    assert fitted(user).resonators[0].frequency_hz == pytest.approx(1000, abs=0.05)
    user.type(form.columns, "1,7", enter=True)
    assert "out of range" in user.mistake(form.columns)
    assert not user.window.pages.resonator.columns


@pytest.mark.slow
def test_several_resonators_give_the_beta_that_locking_needs(user):
    user.window.fit(choice(sweep("a.csv"), sweep("b.csv", 1000.3)))
    page = fitted(user)
    assert [page.chooser.itemText(k) for k in range(page.chooser.count())] == ["a", "b"]
    user.click(page.form.predict)
    assert "amplitude" in user.mistake(page.form.amplitude)
    user.type(page.form.amplitude, "1", enter=True)
    user.wait(lambda: "locked in phase for β" in page.figures.toPlainText())
    assert page.figures.toPlainText().count("α = ") == 2


def choice(*paths):
    from hilsync.gui.opening import Choice

    return Choice(paths)


def test_a_ring_down_opens_as_a_recording_and_is_fitted_from_the_menu(user):
    t = np.arange(8000) / 4000
    x = np.exp(-2 * t) * np.cos(2 * np.pi * 200 * t) + np.random.default_rng(0).normal(
        0, 2e-3, 8000
    )
    np.savetxt("decay.txt", np.column_stack([t, x]), header="time signal")
    user.opens(Path("decay.txt"))
    assert user.window.pages.resonator is None
    user.window.app_state.stretch_s = 0.5, 1.5
    user.window.menus.actions["Fit this recording as a ring-down"].trigger()
    page = fitted(user)
    assert page.resonators[0].quality == pytest.approx(np.pi * 100, rel=0.01)
    assert (page.form.start.text(), page.form.end.text()) == ("0.5", "1.5")
    user.window.menus.actions[FIT].trigger()
    user.choose_file(sweep().absolute())
    user.wait(lambda: page.resonators and page.resonators[0].kind == "sweep")


@pytest.mark.slow
@pytest.mark.parametrize("options", [[], ["--columns", "1,2,3"]])
def test_the_command_opens_a_sweep_and_ends_by_itself(tmp_path, options):
    qt = pytest.importorskip("qtpy.QtGui", reason="Qt does not load", exc_type=ImportError)
    path, picture = sweep(tmp_path / "a.csv", heading=""), tmp_path / "window.png"
    arguments = ["gui", path, *options, "--duration", "0.3", "--screenshot", picture]
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    command = [sys.executable, "-m", "hilsync", *arguments]
    subprocess.run(command, env=environment, check=True, timeout=300)
    image = qt.QImage(str(picture))
    colours = {image.pixelColor(x, y).name() for x in range(600) for y in range(200, 500, 3)}
    assert "#0072b2" in colours
