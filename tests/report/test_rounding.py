import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from xextang.report.rounding import Estimate, significant

SIZES = st.floats(1e-9, 1e9)


def number(text):
    return float(text.replace(",", ""))


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (34.56, "34.6"),
        (35.0, "35.0"),
        (99.97, "100"),
        (1234.5, "1230"),
        (98765.0, "98,800"),
        (-19.44, "-19.4"),
        (0.012345, "0.0123"),
        (-0.0, "0.00"),
        (1.2345e-9, "1.23e-09"),
        (math.nan, "–"),
    ],
)
def test_a_level_has_three_figures(value, text):
    assert significant(value) == text


@given(SIZES, st.sampled_from([-1, 1]))
def test_three_figures_are_those_of_pythons_own_format(size, sign):
    assert number(significant(sign * size)) == pytest.approx(float(f"{sign * size:.3g}"), rel=1e-12)


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ((34.56, 31.21, 38.94), "34.6 (31.2 to 38.9)"),
        ((104.6, 91.2, 128.9), "105 (91 to 129)"),
        ((253.14, 252.93, 253.36), "253 (252.9 to 253.4)"),
        ((0.0123, -2.345, 1.987), "0.0123 (-2.35 to 1.99)"),
        ((math.nan,) * 3, "–"),
    ],
)
def test_a_levels_bounds_show_its_interval(values, text):
    assert str(Estimate.level(*values)) == text


@given(st.floats(-1e4, 1e4), st.floats(1e-4, 1e4), st.floats(1e-4, 1e4))
def test_rounding_moves_nothing_by_more_than_a_twentieth_of_its_uncertainty(median, below, above):
    values = median, median - below, median + above
    shown = Estimate.warranted(*values)
    for text, value in zip((shown.median, shown.lower, shown.upper), values, strict=True):
        assert abs(number(text) - value) <= 0.0503 * min(below, above)
    assert (
        len(shown.median.partition(".")[2]) <= max(0, 2 - math.log10(min(below, above))) + 1e-6
        or "e" in shown.median
    )
