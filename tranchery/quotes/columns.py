"""The type, unit and limits of every input column. The reader, the row checks and the ledger's tables follow from these."""

from datetime import date
from typing import Annotated

from tranchery.market.holidays import Holidays
from tranchery.market.rate_conventions import BadDay, DayCount, Instrument
from tranchery.quotes.schema import Form, InputColumn, Limits

_SHORT = ".{0,200}", "within 200 characters"

Day = Annotated[date, InputColumn(Form.DATE)]
Tenor = Annotated[str, InputColumn(Form.TENOR)]

Text = Annotated[str, InputColumn(Form.TEXT)]
Name = Annotated[str, InputColumn(Form.TEXT, pattern=_SHORT[0], expected=_SHORT[1])]
Code = Annotated[str, InputColumn(Form.CODE, pattern=_SHORT[0], expected=_SHORT[1])]
Currency = Annotated[str, InputColumn(Form.CODE, pattern="[A-Z]{3}", expected="a three-letter code")]
# The registry of products says which words these may be.
Product = Annotated[str, InputColumn(Form.WORD)]
Side = Annotated[str, InputColumn(Form.WORD, choices=("buy", "sell"), expected="buy or sell, of protection")]

RateInstrument = Annotated[
    str, InputColumn(Form.WORD, choices=tuple(Instrument), expected="deposit, swap, ois or zero")
]
DayCountCode = Annotated[str, InputColumn(Form.CODE, choices=tuple(DayCount))]
Frequency = Annotated[str, InputColumn(Form.TENOR, choices=("1M", "3M", "6M", "1Y"))]
CalendarCode = Annotated[str, InputColumn(Form.CODE, choices=tuple(Holidays))]
BadDayCode = Annotated[str, InputColumn(Form.CODE, choices=tuple(BadDay))]

SpreadBp = Annotated[float, InputColumn(Form.BASIS_POINTS, Limits(0, 1e6, strict_min=True))]
RunningBp = Annotated[float, InputColumn(Form.BASIS_POINTS, Limits(0, 1e6))]
CouponBp = Annotated[float, InputColumn(Form.BASIS_POINTS, Limits(0, 1e4))]
UpfrontPct = Annotated[float, InputColumn(Form.PERCENT, Limits(-100, 100))]
# A price of 2 or less is a fraction that has lost its unit.
PricePct = Annotated[float, InputColumn(Form.PERCENT, Limits(2, 200, strict_min=True))]
RatePct = Annotated[float, InputColumn(Form.PERCENT, Limits(-10, 100))]
# The two strikes of a row are checked together.
StrikePct = Annotated[float, InputColumn(Form.PERCENT)]
Recovery = Annotated[float, InputColumn(Form.FRACTION, Limits(0, 1, strict_max=True))]
FinalRecovery = Annotated[float, InputColumn(Form.FRACTION, Limits(0, 1))]
#: The first is 1, and each default starts another.
Version = Annotated[float, InputColumn(Form.NUMBER, Limits(1, 1000))]
IndexFactor = Annotated[float, InputColumn(Form.FRACTION, Limits(0, 1, strict_min=True))]
Amount = Annotated[float, InputColumn(Form.NUMBER, Limits(-1e15, 1e15))]
Weight = Annotated[float, InputColumn(Form.FRACTION, Limits(0, 1e15, strict_min=True))]
Notional = Annotated[float, InputColumn(Form.NUMBER, Limits(0, 1e15, strict_min=True))]
# In the unit of whichever figure its row quotes.
BidOrAsk = Annotated[float, InputColumn(Form.NUMBER)]

Pair = Annotated[str, InputColumn(Form.CODE, pattern="[A-Z]{6}", expected="two currencies, such as EURUSD")]
FxRate = Annotated[float, InputColumn(Form.NUMBER, Limits(0, 1e8, strict_min=True))]
OptionKind = Annotated[str, InputColumn(Form.WORD, choices=("payer", "receiver"))]
VolatilityOf = Annotated[str, InputColumn(Form.WORD, choices=("spread", "price"))]
PremiumBp = Annotated[float, InputColumn(Form.BASIS_POINTS, Limits(0, 1e4))]
VolatilityPct = Annotated[float, InputColumn(Form.PERCENT, Limits(0, 2000, strict_min=True))]
Rank = Annotated[float, InputColumn(Form.NUMBER, Limits(1, 2000))]
CorrelationPct = Annotated[float, InputColumn(Form.PERCENT, Limits(0, 99.9))]
