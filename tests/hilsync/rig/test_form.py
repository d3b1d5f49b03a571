import pytest
import tomlkit

from hilsync import InputError
from hilsync.rig.form import RigForm
from support import ROOT
from tunable import exactly_calibrated, ring


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.toml")), ids=lambda p: p.name)
def test_an_untouched_form_changes_nothing(path):
    assert RigForm.read(path).text() == path.read_text("utf-8")


def test_an_edit_keeps_comments_and_calibrations(tmp_path):
    path = exactly_calibrated(ring(tmp_path))
    form, before = RigForm.read(path), tomlkit.parse(path.read_text("utf-8")).unwrap()
    form.rows["knobs"][0]["high"] = "1 V"
    form.rows["oscillators"].append({"name": 'a "b"', "input": "board:9", "more": "gain = -2.0"})
    before["knobs"]["bias_A"]["limits"][1] = "1 V"
    before["oscillators"].append({"name": 'a "b"', "input": "board:9", "gain": -2.0})
    assert tomlkit.parse(form.text()).unwrap() == before
    assert '# On Windows, "COM3".' in form.text()


def test_two_rows_of_one_name_are_refused():
    with pytest.raises(InputError, match="a name of its own"):
        RigForm(rows={"devices": [{"name": "a"}, {"name": "a "}]}).text()
