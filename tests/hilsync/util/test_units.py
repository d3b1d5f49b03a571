import math

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from hilsync import InputError
from hilsync.util import units
from hilsync.util.units import quantity, with_prefix

POWERS = {"p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9}
UNITS = ("Hz", "s", "V", "A", "V/s")
sizes = st.floats(1e-9, 1e9) | st.floats(-1e9, -1e-9)


@given(sizes, st.sampled_from(list(POWERS)), st.sampled_from(UNITS), st.sampled_from(["", " "]))
def test_a_prefix_scales_by_its_power_of_ten(value, prefix, unit, space):
    expected = pytest.approx(value * 10.0 ** POWERS[prefix], rel=1e-12, abs=0)
    assert quantity(f"{value!r}{space}{prefix}{unit}", UNITS, "") == (expected, unit)


@given(sizes, st.sampled_from(UNITS))
def test_a_printed_quantity_reads_back_to_its_four_digits(value, unit):
    read = quantity(with_prefix(value, unit), (unit,), "")[0]
    assert read == pytest.approx(value, rel=5e-4, abs=0)


@pytest.mark.slow
@settings(max_examples=300)
@given(st.text("HzsVmk/_²½µnaife .-1") | st.text())
@example("²")
@example("½")
@example("Hz/nan")
@example("inf")
def test_whatever_follows_a_number_gives_a_finite_value_or_advice(text):
    try:
        outcome = math.isfinite(quantity(f"1 {text}", UNITS, "2 V")[0])
    except InputError as error:
        outcome = "; " in error.problem
    assert outcome


@pytest.mark.parametrize(
    ("written", "unit", "value"),
    [
        ("−2 V", "V", -2),
        (" +.5e1\u00a0kHz ", "Hz", 5000),
        ("2.5 GSa/s", "Hz", 2.5e9),
        ("30 mV/min", "V/s", 5e-4),
        ("0.5 V / s", "V/s", 0.5),
        ("3.14159265359 rad", "deg", 180),
    ],
)
def test_a_labs_spellings_are_understood(written, unit, value):
    assert quantity(written, (unit,), "")[0] == pytest.approx(value)


@pytest.mark.parametrize(
    ("written", "problem"),
    [
        (2.2e6, "no unit"),
        ("2,2 MHz", "decimal point"),
        ("nan Hz", "not a finite"),
        ("1e999 Hz", "not a finite"),
        ("2**3 Hz", "not a finite"),
        ("2.2 mhz", "case matters"),
        ("2.2 V", "not in Hz"),
        ("2.2 rad/s", "not in Hz"),
    ],
)
def test_an_ambiguous_or_wrong_quantity_is_refused(written, problem):
    with pytest.raises(InputError, match=problem):
        quantity(written, ("Hz",), "2.2 MHz")


@pytest.mark.parametrize(
    ("value", "text"), [(2.2e6, "2.2 MHz"), (0, "0 Hz"), (-3e-5, "-30 µHz"), (math.nan, "unknown")]
)
def test_a_quantity_is_printed_with_the_fitting_prefix(value, text):
    assert with_prefix(value, "Hz") == text


def test_plain_units_are_read_as_pint_reads_them_to_the_last_bit(monkeypatch):
    cases = [(2.2, given, wanted) for given in units._PLAIN for wanted in units._BASE_UNITS]
    quick = [repr(units._converted(*case)) for case in cases]
    monkeypatch.setattr(units, "_PLAIN", {})
    assert quick == [repr(units._converted(*case)) for case in cases]
