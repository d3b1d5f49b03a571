import pytest

from support import ROOT, command, has_verdict, lasting_until

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "n"), [("pair-on-lock-ins", 2), ("ring-on-scopes", 8), ("serial-board", 4)]
)
@pytest.mark.usefixtures("enough_records")
def test_an_example_rig_can_be_rehearsed(name, n):
    rig = ROOT / "examples" / f"{name}.toml"
    assert all(each["ok"] for each in command("probe", rig, "--emulate --json").json["devices"])
    with lasting_until(has_verdict):
        result = command("run", rig, "--emulate --duration 3 --json").json
    assert (result["origin"], result["state"], result["locked"]) == ("emulated", "fully_locked", n)
