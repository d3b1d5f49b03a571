"""What the window does with bad news depends on its kind, and not on its words."""

import pytest

from hilsync import InputError, Unsafe
from hilsync.acquire.worker import Health
from hilsync.display.plot_worker import LinkStats
from hilsync.errors import Remedy


def test_only_an_unsafe_knob_keeps_its_place_in_the_alert_bar(user):
    window, bar = user.window, user.window.alerts
    window.report(InputError("there is no such file", "NOT SAFE.csv"))
    assert not bar.unsafe

    def strand():
        raise Unsafe({"gate": "no reply"})

    window.app_state.jobs.run(strand)
    user.wait(lambda: bar.unsafe)
    window.complain("A lesser thing.")
    assert "gate: no reply" in bar.text.full
    user.click(bar.dismiss)
    window.complain("A lesser thing.")
    assert not bar.unsafe


@pytest.mark.parametrize("remedy", Remedy)
def test_advice_in_the_window_names_no_command_and_spares_the_users_text(user, remedy):
    error = InputError("knob `a (--arm)` is held", remedy=remedy)
    user.window.report(error)
    cause, advice = user.window.alerts.text.full.split(" is held")
    assert cause.endswith("Knob `a (--arm)`")
    assert advice
    assert "--" not in advice
    assert "`" not in advice
    assert str(error) == error.problem == "knob `a (--arm)` is held" + remedy.value


@pytest.mark.parametrize(
    ("text", "asks"),
    [
        ("5,1\n3,2\n4,1\n1,2\n", True),
        ("t,a,b\n" + "".join(f"{i},1,1\n" for i in range(99)), True),
        ("", False),
    ],
    ids=["no time", "no oscillation", "empty"],
)
def test_the_options_are_offered_for_a_file_only_if_one_may_help(user, tmp_path, text, asks):
    from hilsync.gui.file_options import FileOptionsDialog

    (path := tmp_path / "a --b.csv").write_text(text)
    user.window.open_paths([path])
    user.wait(lambda: user.window.findChildren(FileOptionsDialog) or user.window.alerts.isVisible())
    assert bool(user.window.findChildren(FileOptionsDialog)) == asks


def test_a_link_is_down_whatever_its_problem_is_called(user):
    from hilsync.gui.controls.health import _described

    link = LinkStats(Health("dac", problem="connection refused", failures=1), None, None, None)
    assert _described(link).startswith("dac: DOWN, connection refused;")
