"""Whatever a message suggests is copied into the form as it stands, and must mend the mistake."""

import copy
import re

import pytest

from hilsync import InputError, load_rig
from hilsync.acquire.coupling_table import CouplingTable
from hilsync.rig.cells import keys
from hilsync.rig.form import Place, RigForm
from hilsync.rig.load import RigMistake
from hilsync.rig.schema import ArrayTable, OscillatorTable
from hilsync.util import plugins

DRIVERS = plugins.installed(plugins.DEVICES)
SOURCES = {"keysight-33500", "gs200", "qdac2", "dc205", "scpi-knob"}
NEEDED = {"scpi-knob": {"set": '"VOLT {value}"'}, "serial-text": {"rate": '"100 Hz"'}}
WRONG = ("5", "-1", '"x"', '"3 kg"', '"1 ns"', '"1e9 s"', '"1 mHz"', '"900 GHz"', '"3 MV"')
_QUOTED = r""""[^"]+"|'[^']+'"""
_NUMBER = r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?(?: \w?(?:Hz|s|V)\b)?"


def suggestions(message):
    """The values that a reader would take from a message, with the quotes that it has."""
    found = []
    for tail in re.findall(r"(?:such as|did you mean|write|should be)(?= [\"'])(.*)", message):
        found += re.findall(_QUOTED, tail.partition(";")[0])
    for tail in re.findall(r"; give (\".*)", message):
        found += re.findall(_QUOTED, tail)
    found += re.findall(rf"(?:at most|at least|equal to|such as) ({_NUMBER})", message)
    for pattern in (rf"between ({_NUMBER}) and ({_NUMBER})", rf"give ({_NUMBER}) to ({_NUMBER})"):
        found += [end for ends in re.findall(pattern, message) for end in ends]
    for listed in re.findall(r"choose from (.*)", message):
        found += listed.split(", ")
    return found + re.findall(r"(?:included:|such as) ([\[{].*[\]}])", message)


def form_with(driver):
    """A sound rig. Loading one does no I/O, so its addresses are never dialled."""
    address = {"simulator": "", "zurich": "dev1234"}.get(driver, "TCPIP::127.0.0.1::INSTR")
    address = "COM3" if driver.startswith("serial") else address
    devices = [{"name": "device", "driver": driver, "address": address}]
    knob = {"name": "a.b", "low": "-2 V", "high": "2 V", "slew": "1 V/s", "safe": "1 V"}
    if driver in SOURCES:
        devices.append({"name": "sim", "driver": "simulator"})
    rows = {
        "devices": devices,
        "oscillators": [{"name": "A", "input": f"{devices[-1]['name']}:1"}],
        "knobs": [knob | {"output": "device:1"}] if driver in SOURCES else [],
    }
    devices[0]["more"] = pairs(NEEDED.get(driver, {}))
    return RigForm("chain", "2.2 MHz", {}, rows)


def pairs(table):
    return ", ".join(f"{key} = {value}" for key, value in table.items())


def mistake_in(form, folder):
    try:
        (path := folder / "rig.toml").write_text(form.text(), "utf-8")
        load_rig(path)
    except InputError as error:
        return error.within if isinstance(error, RigMistake) else error
    return None


def typed(form, place, text):
    form = copy.deepcopy(form)
    if place.row is not None:
        form.rows[place.table][place.row][place.column] = text
    elif place.column == "more":
        form.more[place.table] = text
    else:
        setattr(form, place.column, text)
    return form


def follow(form, place, folder, key=None, others=()):
    """Returns how many suggestions were followed. A second may narrow the first one's range."""

    def attempt(value):
        text = value if key is None else pairs({**dict(others), key: value})
        changed = typed(form, place, text)
        error = mistake_in(changed, folder)
        here = error and changed.place_of(error.field or "") == place
        # Advice on another key is that key's own.
        table = r"(devices\.device|array|coupling|oscillators\[1\])"
        other = here and key and re.match(rf"{table}\.(?!{key}\b)", error.field)
        return error if here and not other else None

    count = 0
    for wrong in WRONG if key else [each.strip('"') for each in WRONG]:
        if (error := attempt(wrong)) is None:
            continue
        for value in suggestions(error.problem):
            count += 1
            if (again := attempt(value)) is not None and is_range(error) and is_range(again):
                again = attempt(suggestions(again.problem)[0])
            assert again is None, f"{error} -> {value} -> {again}"
    return count


def is_range(error):
    """A general bound, within which an instrument may have its own."""
    return re.search(r"at most|equal to|between|give \S+ \S+ to", error.problem)


@pytest.mark.slow
@pytest.mark.parametrize("driver", DRIVERS)
def test_advice_on_a_drivers_keys_can_be_followed(driver, tmp_path):
    form, more = form_with(driver), Place("devices", 0, "more")
    assert mistake_in(form, tmp_path) is None
    followed = sum(
        follow(form, more, tmp_path, key, NEEDED.get(driver, {}))
        for key in DRIVERS[driver].load().Settings.model_fields.keys() - {"address"}
    )
    assert followed + follow(form, Place("devices", 0, "address"), tmp_path) > 5


@pytest.mark.parametrize(
    "place",
    [Place("knobs", 0, column) for column in ("low", "high", "slew", "safe", "tunes")]
    + [Place("array", None, "carrier"), Place("array", None, "topology")],
    ids=lambda place: place.column,
)
def test_advice_on_a_cell_can_be_followed(place, tmp_path):
    assert follow(form_with("qdac2"), place, tmp_path) > 0


def test_an_example_agrees_with_the_limits_that_were_given(tmp_path):
    form = form_with("qdac2")
    form.rows["knobs"][0] |= {"low": "5 V", "high": "", "safe": "x"}
    for column in ("high", "safe"):
        error = mistake_in(form, tmp_path)
        place = Place("knobs", 0, column)
        assert form.place_of(error.field) == place
        form = typed(form, place, suggestions(error.problem)[0])
    assert mistake_in(form, tmp_path) is None


COUPLING = {"beta": "[0, 1]", "slew": 1, "slow_time": '"1 s"', "drive": '"1 V"', "limit": '"1 V"'}


@pytest.mark.parametrize(
    ("table", "place", "others"),
    [
        (ArrayTable, Place("array", None, "more"), {}),
        (OscillatorTable, Place("oscillators", 0, "more"), {}),
        (CouplingTable, Place("coupling", None, "more"), COUPLING),
    ],
    ids=["array", "oscillators", "coupling"],
)
def test_advice_on_the_other_tables_can_be_followed(table, place, others, tmp_path):
    form = form_with("serial-board")
    assert sum(follow(form, place, tmp_path, key, others) for key in table.model_fields) > 5


@pytest.mark.parametrize("text", ['"device:1"', "“device:1”", 'input = "device:1"', "device:1"])
def test_a_cell_takes_a_text_as_a_message_or_the_manual_writes_it(text, tmp_path):
    form = typed(form_with("sr830"), Place("oscillators", 0, "input"), text)
    assert mistake_in(form, tmp_path) is None


def test_a_list_of_keys_needs_no_quotes():
    text = r'a = 5 s, b = [1, 2], c = "x, y", d = "C:\data\z.csv", e = { f = 1 }, g = “2 V”,'
    wanted = {"a": "5 s", "b": [1, 2], "c": "x, y", "d": r"C:\data\z.csv", "e": {"f": 1}}
    assert keys("array", text) == wanted | {"g": "2 V"}


@pytest.mark.parametrize("text", ["a = 1,500", "a = 2 s b = 3", "a", "a =", "a = [1", "[" * 5000])
def test_a_list_of_keys_that_may_mean_something_else_is_refused(text):
    with pytest.raises(InputError, match="is not a list"):
        keys("array", text)
