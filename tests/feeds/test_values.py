"""The number, date and tenor parsers."""

from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tranchery.feeds.dates import parse_tenor, readings
from tranchery.feeds.numbers import EXPONENTS, decimal_marks, parse_number

seeded = settings(derandomize=True, deadline=None, max_examples=300, database=None)
figures = st.decimals(-(10**9), 10**9, places=4)
days = st.dates(date(1990, 1, 1), date(2060, 12, 31))


@seeded
@given(
    figures, st.sampled_from([(".", ""), (".", ","), (".", " "), (".", "'"), (",", ""), (",", "."), (",", "\u202f")])
)
def test_numbers_survive_any_separators(figure, style):
    mark, group = style
    text = f"{figure:,f}".translate({ord(","): group, ord("."): mark})
    assert decimal_marks([text]) == {mark: 1}
    assert Decimal(parse_number(text, mark)) == figure


@seeded
@given(figures.filter(lambda x: x > 0), st.sampled_from(["({})", "-{}", "\u2212{}", "{}-", "- {}"]))
def test_every_way_of_writing_a_negative(figure, pattern):
    assert Decimal(parse_number(pattern.format(figure))) == -figure


@seeded
@given(figures)
def test_units_convert_exactly(figure):
    assert Decimal(parse_number(f"{figure} %", ".", "bp", "bp")) == 100 * figure
    assert Decimal(parse_number(f"{figure}bp", ".", "percent", "percent")) == figure / 100
    assert Decimal(parse_number(f"{figure:e}", ".", "fraction", "bp")) == 10_000 * figure


@seeded
@given(figures, st.sampled_from(list(EXPONENTS)), st.sampled_from(list(EXPONENTS)))
def test_a_plain_figure_converts_to_the_same_text_as_a_dressed_one(figure, stated, wanted):
    plain = f"{figure.normalize():f}"
    assert parse_number(plain, ".", stated, wanted) == parse_number(f"{plain}e0", ".", stated, wanted)


@pytest.mark.parametrize(
    "text", ["4x", "1,23", "1.2.3", "1,2345.6", "--5", "(5", "1e999", "inf", "1_000", "\u0663", "5 5", "0x10", "%", "."]
)
def test_what_is_not_a_number(text):
    assert parse_number(text) is None


@seeded
@given(
    days,
    st.sampled_from(
        [
            "%Y-%m-%d",
            "%Y/%m/%d",
            "%Y%m%d",
            "%d-%b-%y",
            "%d %B %Y",
            "%b %d, %Y",
            "%d%b%Y",
            "%a, %d %b %Y",
            "%Y-%m-%dT%H:%M:%SZ",
        ]
    ),
)
def test_unambiguous_date_spellings(day, spelling):
    assert set(readings(day.strftime(spelling).upper()).values()) == {str(day)}


@seeded
@given(days, st.sampled_from("/.-"))
def test_numeric_dates_are_never_settled_by_guessing(day, mark):
    found = readings(f"{day.day}{mark}{day.month}{mark}{day.year}")
    assert found["dmy"] == str(day)
    assert ("mdy" in found) == (day.day <= 12)
    assert set(readings(str((day - date(1899, 12, 30)).days)).values()) == {str(day)}


@pytest.mark.parametrize(
    "text", ["2021-02-30", "2021-04", "Dec 2021", "Dec-21", "12", "2021", "123456", "tomorrow", "31/31/2021"]
)
def test_what_is_not_a_date(text):
    assert readings(text) == {}


@seeded
@given(
    st.integers(1, 50),
    st.sampled_from(["{}Y", "{} yr", "{} Years", "{}-year", "{}.0y"]),
    st.sampled_from(["{}m", "{} Mo", "{} months"]),
)
def test_tenor_spellings(count, years, months):
    assert parse_tenor(years.format(count)) == parse_tenor(months.format(12 * count)) == f"{count}Y"
    assert parse_tenor(months.format(12 * count + 3)) == f"{12 * count + 3}M"
    assert parse_tenor(str(count)) is None


@seeded
@given(st.text(max_size=20) | st.text("0123456789.,-/ %e()", max_size=12))
def test_no_text_crashes_a_parser(text):
    for number in (parse_number(text), parse_number(text, ",")):
        assert number is None or Decimal(number).is_finite()
    assert all(date.fromisoformat(day) for day in readings(text).values())
    assert (parse_tenor(text) or "1Y")[-1] in "DWMY"
