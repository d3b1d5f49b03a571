import pytest

from support import ROOT, command


@pytest.mark.parametrize(
    ("name", "n"), [("pair-on-lock-ins", 2), ("ring-on-scopes", 8), ("serial-board", 4)]
)
def test_an_example_rig_can_be_rehearsed(name, n):
    rig = ROOT / "examples" / f"{name}.toml"
    assert all(each["ok"] for each in command("probe", rig, "--emulate --json").json["devices"])
    for seconds in (3, 15):  # A slow computer may have too little signal after the first.
        result = command("run", rig, f"--emulate --duration {seconds} --json").json
        if result["state"] != "unknown":
            break
    assert (result["origin"], result["state"], result["locked"]) == ("emulated", "fully_locked", n)
