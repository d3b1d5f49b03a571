import re

import numpy as np
import pytest

pytest.importorskip("qtpy.QtWidgets", reason="Qt's libraries do not load", exc_type=ImportError)

from plot_mouse import Mouse
from qtpy import QtCore, QtGui, QtWidgets

from hilsync.gui.controls.replay_bar import ReplayBar
from hilsync.gui.plots.panel import Panel
from hilsync.gui.theme import small_font

Qt = QtCore.Qt
RIG = (
    '[devices.sim]\ndriver = "simulator"\nequation = "amplitude"\nspeed = 0.2\nbeta = 0.9\n'
    'frequencies = [-0.05, 0.0, 0.05]\nstart = "inphase"\n'
)
CLOCK = r"\d\d:\d\d:\d\d"
READINGS = {
    "Complex plane": r"(no\. \d, locked\n\|z\||ψ\nR) = [\d.]+ model units\nphase \S+°",
    "Order parameter": rf"R = [\d.]+ model units\n[\d.]+ m?s ago, {CLOCK}\.\d",
    "α–β plane": r"(\w+\n)?α = [\d.]+\nβ = [\d.]+",
    "Frequency": r"no\. \d, locked\n2,199,\d{3}\.\d Hz\n\S+ Hz from the plateau",
    "Index χ": r"no\. \d, locked\nχ = [\d.]+",
    "Phases": rf"no\. \d\n\S+° from ψ\n[\d.]+ m?s ago, {CLOCK}\.\d",
    "Pairs": r"no\. \d and no\. \d\nphase-locking value [\d.]+",
    "Force": r"(?s).*(F =|detuning) \S+ model units.*",
    "Signal": r"no\. 1 X: \S+ m?V\nno\. 1 Y: \S+ m?V\n[\d.]+ [mµ]?s ago",
    "Spectrum": r"no\. 1: \S+ dB re 1 V\n2\.\d+ MHz\n\S+ k?Hz from the reference",
    "Allan": r".+\nΔf/f = \S+e-\d\d, or \S+ m?Hz\nτ = \S+ [mµ]?s",
}


@pytest.fixture
def monitor(user, tmp_path):
    (tmp_path / "rig.toml").write_text(RIG)
    opened = user.opens(tmp_path / "rig.toml")
    user.sees("Fully locked")
    return opened


def shown(user, title):
    panel = user.panel(title)
    drawn_again(user, panel)
    user.wait(lambda: any(map(len, panel.columns.values())) and panel.veil.isHidden())
    return panel, Mouse(panel)


def drawn_again(user, panel):
    draws, draw = [], panel.draw
    panel.draw = lambda scene: draws.append(scene) or draw(scene)
    user.wait(lambda: draws)
    del panel.draw


def spans(panel):
    return np.array([panel.canvas.span(0), panel.canvas.span(1)])


def key(panel):
    return " ".join(words for *_, words in panel.legend.entries)


def test_no_plot_is_left_out_here(user):
    assert {k.TITLE for k in user.window.docks.docks if issubclass(k, Panel)} == set(READINGS)


@pytest.mark.slow
@pytest.mark.parametrize("title", READINGS)
def test_a_plot_reads_zooms_pans_stays_put_and_goes_back(user, monitor, title):
    panel, mouse = shown(user, title)
    canvas, spot = panel.canvas, mouse.at(0.7, 0.4)
    assert panel.crosshair.isHidden()
    assert canvas.reset_button.isHidden()
    mouse.move(spot)
    user.wait(lambda: re.fullmatch(READINGS[title], panel.crosshair.text))
    assert panel.crosshair.isVisible()
    mouse.leave()
    assert panel.crosshair.isHidden()

    before, under, pixel = spans(panel), canvas.to_data(spot), canvas.pixel()
    mouse.wheel(spot, 3)
    zoomed = spans(panel)
    assert np.ptp(zoomed[0]) == pytest.approx(0.8**3 * np.ptp(before[0]), rel=0.1)
    share = [(under[0] - each[0, 0]) / np.ptp(each[0]) for each in (before, zoomed)]
    assert share[0] == pytest.approx(share[1], abs=0.02)
    mouse.drag(mouse.at(0.2, 0.9), mouse.at(0.2, 0.9) + QtCore.QPointF(40, 0))
    assert spans(panel)[0, 0] - zoomed[0, 0] == pytest.approx(-40 * 0.8**3 * pixel[0], rel=0.15)

    drawn_again(user, panel)
    held = spans(panel)
    monitor.tune(beta=1.4, omega=[0.45, 0.5, 0.55])
    settled_s = monitor.view().time_s + 2 * monitor.snapshot().window
    user.wait(lambda: user.window.shown.time_s > settled_s)
    drawn_again(user, panel)
    # With its aspect locked, the complex plane's range follows the room that its legend leaves.
    assert spans(panel) == pytest.approx(held, rel=0, abs=0.3 if title == "Complex plane" else 0)

    for go_back in (
        lambda: mouse.double_click(mouse.at(0.5, 0.1)),
        lambda: user.qtbot.keyClick(canvas, Qt.Key.Key_Home),
        lambda: user.click(canvas.reset_button),
    ):
        mouse.wheel(spot, 1)
        assert canvas.reset_button.isVisible()
        go_back()
        assert canvas.reset_button.isHidden()
        assert spans(panel).mean(axis=1) == pytest.approx(np.mean(canvas.automatic, axis=1))
    assert user.window.app_state.selected == 0
    assert (monitor.model.alpha, monitor.model.beta) == (1.5, 1.4)


@pytest.mark.slow
@pytest.mark.parametrize("title", READINGS)
def test_a_plot_can_be_zoomed_to_either_end_and_panned_off_its_data(user, monitor, title):
    panel, mouse = shown(user, title)
    for notches in (5, -5):
        for _ in range(25):
            mouse.wheel(mouse.at(0.6, 0.5), notches)
            mouse.wheel(mouse.at(-0.05, 0.5), notches)
        for _ in range(3):
            mouse.drag(mouse.at(0.9, 0.1), mouse.at(0.1, 0.9))
        assert not panel.grab().isNull()
        assert (np.diff(spans(panel)) > 0).all()
    assert user.window.alerts.isHidden()


def test_a_click_selects_an_oscillator_whether_zoomed_or_not(user, monitor):
    panel, mouse = shown(user, "Frequency")
    user.wait(lambda: len(panel.markers.shown["locked"]) == 3)
    mouse.click(panel.canvas.to_pixels(*panel.markers.shown["locked"][2]))
    assert user.window.app_state.selected == 2
    panel, mouse = shown(user, "Phases")
    mouse.wheel(mouse.at(0.5, 0.5), 2)
    mouse.click(mouse.at(0.5, 0.5))
    user.wait(lambda: user.window.app_state.selected == 1)


def test_only_a_drag_that_begins_on_the_operating_point_moves_it(user, monitor):
    panel, mouse = shown(user, "α–β plane")
    canvas, settled = panel.canvas, user.window.app_state.jobs.wait_for
    user.wait(lambda: panel.point.movable)
    mouse.move(was := canvas.to_pixels(1.5, 0.9))
    mouse.wheel(mouse.at(0.1, 0.9), 2)  # The marker slides from under a mouse that has not moved.
    mouse.drag(was, was + QtCore.QPointF(-30, 20))
    assert settled(lambda: (monitor.model.alpha, monitor.model.beta)) == (1.5, 0.9)

    mouse.double_click(was)
    before, pixel, to = spans(panel), canvas.pixel(), canvas.to_pixels(2.0, 0.6)
    mouse.press(canvas.to_pixels(1.5, 0.9))
    mouse.move(to)
    mouse.wheel(mouse.at(0.1, 0.9), 3)
    mouse.release(to)
    assert (spans(panel) == before).all()
    assert settled(lambda: monitor.model.alpha) == pytest.approx(2.0, abs=2 * pixel[0])
    assert monitor.model.beta == pytest.approx(0.6, abs=2 * pixel[1])


def test_the_two_time_axes_are_zoomed_and_go_back_together(user, monitor):
    (order, mouse), (phases, other) = shown(user, "Order parameter"), shown(user, "Phases")
    mouse.wheel(mouse.at(0.8, 0.5), 4)
    assert phases.canvas.span(0) == pytest.approx(order.canvas.span(0))
    other.drag(other.at(0.2, 0.5), other.at(0.6, 0.5))
    assert order.canvas.span(0) == pytest.approx(phases.canvas.span(0))
    other.double_click(other.at(0.5, 0.5))
    assert not order.canvas.zoomed
    assert order.canvas.span(0) == pytest.approx(order.canvas.automatic[0])


def test_zooming_reaches_every_bin_and_every_sample(user, monitor):
    spectrum, mouse = shown(user, "Spectrum")
    user.wait(lambda: len(spectrum.columns["frequency (Hz)"]) > 8000)
    hertz, level = spectrum.columns.values()
    x, y = spectrum.curves[0].getData()
    assert len(x) < len(hertz) / 4
    assert y.max() == level.max()
    for _ in range(2):
        mouse.wheel(spectrum.canvas.to_pixels(hertz[level.argmax()], 0), 10)
    assert np.diff(spectrum.curves[0].getData()[0]) == pytest.approx(hertz[1] - hertz[0])

    signal, mouse = shown(user, "Signal")
    mouse.wheel(mouse.at(0.97, 0.5), -8)
    user.wait(lambda: len(signal.columns["time (s)"]) > 3000)
    for _ in range(2):
        mouse.wheel(mouse.at(0.5, 0.5), 10)
    step_s = 1 / monitor.view().stream.sample_rate_hz
    assert np.diff(signal.curves[0].getData()[0]) == pytest.approx(step_s)


@pytest.mark.slow
def test_a_locked_arrays_colours_narrow_to_its_few_degrees(user, monitor):
    panel, _ = shown(user, "Phases")
    user.wait(lambda: re.search(r"Phase from ψ narrowed to ±(2|5|10)°", key(panel)))
    assert np.nanmax(np.abs(panel.image.image)) <= panel.levels[1] <= 10
    user.click(panel.changes)
    user.wait(lambda: re.search(r"Phase from its mean narrowed to ±[12]°", key(panel)))


@pytest.mark.slow
def test_the_allan_plot_says_when_and_why_it_began_afresh_in_a_replay_too(user, monitor, tmp_path):
    monitor.start_recording(tmp_path / "a.hilsync")
    panel, _ = shown(user, "Allan")
    assert re.search(rf"since {CLOCK}, when first shown", key(panel))
    monitor.tune(omega=[-0.05, 0.1, 0.05])
    user.wait(lambda: re.search(rf"since {CLOCK}, after a new setting", key(panel)))
    shown(user, "Allan")
    monitor.stop_recording()
    user.opens(tmp_path / "a.hilsync")
    panel = user.panel("Allan")
    drawn_again(user, panel)
    user.window.findChild(ReplayBar).play_from(0.0)  # It opens a window in, maybe past the change.
    user.wait(lambda: re.search(r"since [\d.]+ s into the run, after a new setting", key(panel)))


def test_a_name_stays_text_and_a_files_unit_is_shown(user, tmp_path):
    t = np.arange(2000) / 1000
    table = np.column_stack([t, 1e-3 * np.exp(1j * np.outer(t, [20, 20])).view(float)])
    heading = "t,<b>A X (V),<b>A Y (V),B X (V),B Y (V)"
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header=heading, comments="")
    user.opens(tmp_path / "a.csv")
    user.wait(lambda: user.window.banner.figures.full.startswith("⟨R⟩ 1.00 mV"))
    order, mouse = shown(user, "Order parameter")
    mouse.move(mouse.at(0.9, 0.5))
    assert re.fullmatch(r"R = 1\.000 mV\n.* ago, [\d.]+ s into the run", order.crosshair.text)
    assert order.left.title.text().endswith("(mV)")
    panel, mouse = shown(user, "Frequency")
    mouse.move(mouse.at(0.2, 0.5))
    user.wait(lambda: panel.crosshair.text.startswith("<b>A"))
    assert "&lt;b&gt;A" in panel.legend.text()


def test_a_plot_with_nothing_in_it_is_not_zoomed(user):
    mouse = Mouse(panel := user.panel("Frequency"))
    mouse.wheel(mouse.at(0.5, 0.5), 3)
    mouse.drag(mouse.at(0.2, 0.2), mouse.at(0.6, 0.6))
    assert not panel.canvas.zoomed


@pytest.fixture(params=[9, 13])
def font(request, qapp):
    usual, chosen = qapp.font(), qapp.font()
    chosen.setPointSize(request.param)
    qapp.setFont(chosen)
    yield
    qapp.setFont(usual)


@pytest.mark.slow
def test_titles_ticks_and_tabs_fit_a_small_screen_in_any_font(font, user, monitor):
    least = user.window.minimumSizeHint()
    assert least.width() <= 1366
    assert least.height() <= 730
    metrics = QtGui.QFontMetrics(small_font())
    for title in READINGS:
        panel, _ = shown(user, title)
        user.wait(lambda panel=panel: panel.left.width() == panel.left.minimumWidth())
        for axis in (panel.bottom, panel.left):
            assert QtCore.QRectF(panel.canvas.rect()).contains(axis.title.sceneBoundingRect())
            assert axis.title.text() in axis.ticks.titles(axis.quantity.names)
        widest = max(map(metrics.horizontalAdvance, panel.left.ticks.texts))
        assert panel.left.title.sceneBoundingRect().right() < panel.canvas.area().left() - widest
    holder = panel.parent().parent()
    bars = [bar for bar in holder.findChildren(QtWidgets.QTabBar) if bar.parent() is holder]
    bars = [bar for bar in bars if bar.isVisible()]
    assert len(bars) >= 4
    assert {(bar.elideMode(), bar.usesScrollButtons()) for bar in bars} == {
        (Qt.TextElideMode.ElideNone, True)
    }
