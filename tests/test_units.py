import pytest
from hypothesis import given
from hypothesis import strategies as st

from pdaf_py.units import conversion


@pytest.mark.parametrize(
    ("found", "wanted", "expected"),
    [
        ("K", "Celsius", (1, -273.15)),
        ("deg C", "kelvin", (1, 273.15)),
        ("degrees C", "degree_Celsius", (1, 0)),
        ("°F", "C", (5 / 9, -160 / 9)),
        ("cm", "meter", (0.01, 0)),
        ("mb", "Pa", (100, 0)),
        ("cm-3", "m-3", (1e6, 0)),
        ("m-2", "TECU", (1e-16, 0)),
        ("PSU", "1", (1, 0)),
        ("psu", "1e-3", (1, 0)),
        ("kg/kg", "PSS-78", (1000, 0)),
        ("g/kg", "1", (0.001, 0)),
        ("", "furlong", (1, 0)),
        ("widgets", "widgets", (1, 0)),
    ],
)
def test_conversions(found, wanted, expected):
    assert conversion(found, wanted) == pytest.approx(expected, rel=1e-13, abs=0)


def test_a_salinity_is_the_same_in_thousandths_and_as_a_plain_number():
    assert conversion("1e-3", "1", salinity=True) == (1, 0)


@pytest.mark.parametrize(
    ("found", "wanted"), [("K", "m"), ("widgets", "m"), ("Hz", "s"), ("lg(re 1 m)", "m")]
)
def test_what_cannot_be_converted(found, wanted, capfd):
    assert conversion(found, wanted) is None
    assert not capfd.readouterr().err


@given(st.text(max_size=12))
def test_no_text_raises(text):
    conversion(text, "m")
