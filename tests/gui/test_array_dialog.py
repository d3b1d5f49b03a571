import numpy as np
import pytest

pytest.importorskip("qtpy.QtWidgets", reason="Qt's libraries do not load", exc_type=ImportError)

from hilsync import load_rig
from hilsync.distributions import distribution
from hilsync.gui.array_dialog import ArrayDialog
from support import command

pytestmark = pytest.mark.slow


@pytest.fixture
def dialog(user):
    user.window.menus.actions["Predict or simulate an array…"].trigger()
    return user.dialog(ArrayDialog)


def fill(user, dialog, **fields):
    for name, text in fields.items():
        field = getattr(dialog, name)
        field.setCurrentText(text) if hasattr(field, "setCurrentText") else user.type(field, text)


@pytest.mark.parametrize(
    ("fields", "options"),
    [
        (
            {"source": "lorentzian", "spread": "0,3", "cutoff": "8", "k": "0.1"},
            "--distribution lorentzian --width 0.3 --cutoff 8 --k 0.1",
        ),
        (
            {"n": "3", "draw": "random", "seed": "4", "topology": "chain", "gain": "soft"},
            "--distribution tophat --width 1 --n 3 --draw random --seed 4 --topology chain "
            "--gain soft",
        ),
        (
            {"source": "a list", "listed": "-0.1, 0.1", "units": "matheny"},
            "--frequencies=-0.1,0.1 --units matheny",
        ),
        (
            {"source": "a file", "file": "f.txt", "rate": "600"},
            "--frequencies f.txt --rate-per-s 600",
        ),
    ],
    ids=["named", "drawn", "listed", "file"],
)
def test_a_prediction_is_the_commands_word_for_word(user, dialog, tmp_path, fields, options):
    (tmp_path / "f.txt").write_text("2200010\n2199985\n")
    fill(user, dialog, **fields)
    user.click(dialog.predict)
    user.wait(dialog.predict.isEnabled)
    printed = command("predict", *options.split(), "--alpha", "1.5", "--beta", "0.5")
    assert "Full locking" in printed.out
    assert dialog.result_text.toPlainText() + "\n" == printed.err + printed.out
    assert not dialog.isModal()


def test_a_simulation_opens_as_the_source_and_can_be_run_from_its_record(user, dialog, tmp_path):
    fill(user, dialog, source="gaussian", spread="0.1", n="5", topology="ring", beta="0.8")
    user.click(dialog.simulate)
    user.sees("Fully locked")
    opened = user.window.app_state.opened
    assert user.window.windowTitle().startswith("Ring of 5, gaussian")
    (path := tmp_path / "rig.toml").write_text(opened.rig.text)
    for model in (opened.monitor.model, load_rig(path).source.model):
        assert (model.alpha, model.beta, model.topology) == (1.5, 0.8, "ring")
        assert np.array_equal(model.omega, distribution("gaussian", 0.1).frequencies(5))


@pytest.mark.parametrize(
    ("fields", "pressed", "field", "words"),
    [
        ({"spread": "-1"}, "predict", "spread", "too small"),
        ({"topology": "ring"}, "predict", "n", "needed for a ring"),
        ({"n": "1e9"}, "simulate", "n", "whole number"),
        ({"n": "20000"}, "simulate", "n", "too many"),
        ({"source": "lorentzian"}, "simulate", "cutoff", "±100"),
        ({"beta": "500"}, "simulate", "beta", "±100"),
        ({"gain": "hard"}, "predict", "gain", "not known"),
        ({"source": "a list", "listed": "0.1, x"}, "predict", "listed", "not a list"),
        ({"source": "a file", "file": "missing.csv"}, "predict", "file", "nor a file"),
        ({"source": "a file", "file": "f.txt"}, "predict", "rate", "to convert them"),
    ],
)
def test_a_mistake_is_shown_at_its_field(user, dialog, tmp_path, fields, pressed, field, words):
    (tmp_path / "f.txt").write_text("2200010\n2199985\n")
    fill(user, dialog, **fields)
    user.click(getattr(dialog, pressed))
    user.wait(getattr(dialog, pressed).isEnabled)
    assert not dialog.result_text.toPlainText()
    assert words in user.mistake(getattr(dialog, field))
    assert (user.window.alerts.isHidden(), user.window.app_state.opened) == (True, None)
