"""Whatever the user's program does, it delays nothing, and its failure is told once."""

import json
import os
import subprocess
import sys
import threading

import pytest
from lab_servers import mail_server

from hilsync import Alert, AlertKind, InputError
from hilsync.monitor import alert_program
from hilsync.monitor.alert_program import AlertProgram
from hilsync.util.programs import command_of, split
from support import ROOT, wait_until

LOST = Alert(AlertKind.LOCK_LOST, "Lock lost at β = 0.3.", time_s=2.5)
KEEP = """
import os, pathlib, sys, uuid
given, draft = sys.stdin.read(), pathlib.Path(__file__).with_name(uuid.uuid4().hex)
draft.write_text(given)
draft.rename(draft.with_suffix(".json"))
"""
AWAIT_GO = """
import pathlib, time
while not pathlib.Path(__file__).with_name("go").exists():
    time.sleep(0.02)
"""
posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no #! line")


@pytest.fixture
def folder(tmp_path):
    (made := tmp_path / "Ann's lab #2").mkdir()
    yield made
    (made / "go").touch()


@pytest.fixture
def patient(monkeypatch):
    monkeypatch.setattr(alert_program, "_LAST_WAIT_S", 100)


def script(folder, code, name="tell me.py", mode=0o644):
    (path := folder / name).write_bytes(code.encode())
    path.chmod(mode)
    return str(path)


def given(folder):
    return [json.loads(path.read_text()) for path in folder.glob("*.json")]


@pytest.mark.usefixtures("patient")
@pytest.mark.parametrize("form", ["{path}", '"{path}" --loud', '"{python}" "{path}"'])
def test_it_gets_one_json_object(folder, form, caplog):
    typed = form.format(path=script(folder, KEEP), python=sys.executable)
    with AlertProgram(typed, {"rig": "a.toml"}) as program:
        program(LOST)
    (facts,) = given(folder)
    assert facts.pop("time")[:2] == "20"
    assert facts == {**LOST.to_json(), "kind": "lock_lost", "held_back": 0, "rig": "a.toml"}
    assert caplog.messages == []


@pytest.mark.usefixtures("patient")
def test_a_shell_script_or_batch_file_is_found_on_the_path(folder, monkeypatch):
    if sys.platform == "win32":
        script(folder, '@echo 7 > "%~dp0a.json"\r\n', "tell.bat")
    else:
        script(folder, '#!/bin/sh\necho 7 > "${0%/*}/a.json"\n', "tell", 0o755)
    monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)
    with AlertProgram("tell") as program:
        program(LOST)
    assert given(folder) == [7]


def test_backslashes_stay_in_a_windows_path():
    typed = r'"C:\Program Files\py.exe" \\lab\Ann' + "'s\\mail.py"
    assert split(typed, "", windows=True) == [r"C:\Program Files\py.exe", "\\\\lab\\Ann's\\mail.py"]


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        (" ", "is empty"),
        ("no-such-program", "no program 'no-such-program'"),
        ("x" * 5000, "no program"),
        ("my mailer.exe --loud", "in quotes"),
        (".", "is a folder"),
        ('"mail.py', "within quotes"),
        (f'"{sys.executable}" missing.py', "no file 'missing.py'"),
        ("mail.py >> log", "no shell"),
        ("notes.txt", "name what runs it"),
        pytest.param("./bare", "#!/bin/sh", marks=posix),
        pytest.param("from-windows", r"needs '/bin/sh\r'", marks=posix),
    ],
    ids=lambda text: text[-20:],
)
def test_what_cannot_be_started_is_refused_at_once(folder, monkeypatch, typed, said):
    monkeypatch.chdir(folder)
    for name in ("mail.py", "notes.txt"):
        script(folder, "", name)
    script(folder, "echo\n", "bare", 0o755)
    script(folder, "#!/bin/sh\r\necho\r\n", "from-windows", 0o755)
    with pytest.raises(InputError) as refusal:
        command_of(typed, "on_alert")
    assert said in refusal.value.problem


@pytest.mark.usefixtures("patient")
def test_a_thousand_alerts_start_four_programs_and_hide_no_other(folder):
    with AlertProgram(script(folder, KEEP)) as program:
        for _ in range(1000):
            program(LOST)
        program(Alert(AlertKind.NOT_SAFE, "Unsafe."))
        wait_until(lambda: "not_safe" in [each["kind"] for each in given(folder)])
    counts = sorted(each["held_back"] for each in given(folder) if each["kind"] == "lock_lost")
    assert counts == [0, 0, 0, 996]


@pytest.mark.usefixtures("patient")
def test_a_chatty_failure_that_reads_nothing_is_told_once(folder, caplog, capfd):
    code = (
        "import sys\nprint('x' * 10**6)\nprint('y' * 10**6, file=sys.stderr)\nsys.exit('No mail.')"
    )
    with AlertProgram(script(folder, code)) as program:
        for _ in range(3):
            program(LOST)
    assert caplog.messages == ["The --on-alert program failed with exit code 1: No mail."]
    assert capfd.readouterr() == ("", "")


@pytest.mark.usefixtures("patient")
def test_one_that_has_gone_meanwhile_is_told_of(folder, caplog):
    program = AlertProgram(script(folder, "\0", "tell.exe", 0o755))
    (folder / "tell.exe").unlink()
    with program:
        program(LOST)
    assert "could not be started" in caplog.text


@pytest.mark.usefixtures("patient")
def test_one_that_hangs_is_killed(folder, monkeypatch, caplog):
    monkeypatch.setattr(alert_program, "_LONGEST_S", 0.2)
    with AlertProgram(script(folder, AWAIT_GO)) as program:
        program(Alert(AlertKind.ERROR, "More than a pipe holds. " * 10_000))
    assert caplog.messages == ["The --on-alert program did not end within 0.2 s, and was killed."]


def test_slow_ones_hold_up_neither_another_kind_nor_the_end(folder, monkeypatch, caplog):
    monkeypatch.setattr(alert_program, "_LAST_WAIT_S", 0.01)
    with AlertProgram(script(folder, KEEP + AWAIT_GO)) as program:
        for knob in "abcdef":
            program(Alert(AlertKind.STRAYED, "Moved.", knob))
        program(LOST)
        wait_until(lambda: len(given(folder)) >= 5)
        assert sorted(each["subject"] for each in given(folder)) == ["", *"abcd"]
    assert "left to finish" in caplog.text
    wait_until(lambda: len(given(folder)) == 7)
    (folder / "go").touch()
    wait_until(lambda: "hilsync-on-alert" not in [each.name for each in threading.enumerate()])


@pytest.fixture
def smtp(monkeypatch):
    with mail_server() as server:
        settings = {
            "SERVER": f"127.0.0.1:{server.port}",
            "TO": "ann@example.org, bob@example.org",
            "SECURITY": "none",
            "USER": "ann",
            "PASSWORD": "secret",
        }
        for name, value in settings.items():
            monkeypatch.setenv(f"HILSYNC_MAIL_{name}", value)
        yield server


MAILER = str(ROOT / "examples" / "mail_alert.py")


@pytest.mark.usefixtures("patient")
def test_the_example_sends_mail(smtp, caplog):
    with AlertProgram(MAILER, {"run_file": "night.hilsync"}) as program:
        program(LOST)
    assert caplog.messages == []
    (mail,) = smtp.mails
    assert mail["Subject"].endswith(LOST.text)
    assert "run_file: night.hilsync" in mail.get_content()
    assert "rcpt to:<bob@example.org>" in map(str.lower, smtp.heard)


@pytest.mark.parametrize(("unset", "said"), [("SECURITY", "STARTTLS"), ("TO", "HILSYNC_MAIL_TO")])
def test_the_example_says_why_it_failed_and_sends_no_password_unasked(
    smtp, monkeypatch, unset, said
):
    monkeypatch.delenv(f"HILSYNC_MAIL_{unset}")
    result = subprocess.run([sys.executable, MAILER, "--test"], capture_output=True, text=True)
    assert (result.returncode, len(result.stderr.splitlines())) == (1, 1)
    assert said in result.stderr
    assert not [line for line in smtp.heard if line.upper().startswith("AUTH")]
