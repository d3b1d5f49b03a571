import shutil
import sys
from pathlib import Path, PureWindowsPath

import pytest

import hilsync
from hilsync.recording.uri import read_only_uri

STORED = Path(__file__).with_name("format-1.hilsync")


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (r"\\server\lab data\a.hilsync", "file:////server/lab%20data/a.hilsync"),
        (r"\\?\UNC\server\data\a.hilsync", "file:////server/data/a.hilsync"),
        (r"\\?\C:\α\a.hilsync", "file:///C:/%CE%B1/a.hilsync"),
        (r"C:\50% #1\a.hilsync", "file:///C:/50%25%20%231/a.hilsync"),
    ],
)
def test_a_windows_path_gives_a_uri_with_no_host(path, uri):
    assert read_only_uri(PureWindowsPath(path)) == uri + "?mode=ro"


def test_a_run_opens_whatever_its_name(tmp_path):
    path = shutil.copy(STORED, tmp_path / "α 50% #1&mode=rw.hilsync")
    assert hilsync.open(path).span_s == hilsync.open(STORED).span_s


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows has such paths")
def test_a_run_opens_by_an_extended_path(tmp_path):
    path = shutil.copy(STORED, tmp_path / "a.hilsync")
    assert hilsync.open(rf"\\?\{path}").span_s == hilsync.open(STORED).span_s
