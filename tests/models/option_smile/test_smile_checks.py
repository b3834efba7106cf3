from dataclasses import replace

import pytest

from tests.models.option_smile.cases import DAY, FAR, MIDDLE, known_quotes, market_of, moved
from tests.option_markets import crash_markets
from tranchery.models.option_smile import check_option_quotes
from tranchery.models.option_smile.checks import Rule


def found(quotes):
    return [(problem.quote_id, problem.rule) for problem in check_option_quotes(market_of(quotes))]


def test_sound_quotes_pass_at_different_reference_levels():
    assert found(known_quotes(basis=5e-4, reference=0.005) + known_quotes(basis=5e-4, reference=0.007)) == []


def test_a_break_within_bid_and_ask_passes():
    assert found([moved(quote, 0.9e-4 * (place % 3 == 0)) for place, quote in enumerate(known_quotes())]) == []


@pytest.mark.parametrize("place", range(54))
def test_a_grossly_high_quote_is_named_alone(place):
    quotes = known_quotes()
    quotes[place] = moved(quotes[place], 0.02)
    assert [quote_id for quote_id, _ in found(quotes)] == [place]


def test_a_low_quote_is_named_and_not_its_neighbours():
    quotes = known_quotes(shapes={FAR: (0.55, 0.7, 1.1)})[::2]
    quotes[3] = moved(quotes[3], -0.002)
    assert found(quotes) == [(3, Rule.STRIKE_ARBITRAGE)]


def test_a_break_of_parity_alone_names_the_pair():
    quotes = known_quotes()
    quotes[-1] = moved(quotes[-1], 3e-4)
    assert found(quotes) == [(52, Rule.PARITY), (53, Rule.PARITY)]
    assert "by 1.0 bp beyond bid and ask" in check_option_quotes(market_of(quotes))[0].message


def test_variance_that_falls_with_time():
    problems = found(known_quotes(shapes={MIDDLE: (0.9, 0.6, 1.5), FAR: (0.4, 0.6, 1.0)}))
    assert problems and {rule for _, rule in problems} == {Rule.CALENDAR_ARBITRAGE}


def test_an_expired_quote_is_unusable():
    assert found([replace(known_quotes()[0], expiry=DAY)]) == [(0, Rule.UNUSABLE)]


def test_the_crash_of_2020_gives_no_finding():
    assert [problem for market in crash_markets().values() for problem in check_option_quotes(market)] == []
