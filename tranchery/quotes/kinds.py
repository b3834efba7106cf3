"""The kinds of input row, which the reader, the checks and the store all speak. Each is declared by its record."""

from tranchery.quotes.records import (
    CdsQuote,
    CreditEvent,
    FxQuote,
    IndexMember,
    IndexOptionQuote,
    IndexQuote,
    InterestRateQuote,
    Position,
    TrancheQuote,
)

CDS = CdsQuote.kind
RATES = InterestRateQuote.kind
INDEX = IndexQuote.kind
TRANCHES = TrancheQuote.kind
OPTIONS = IndexOptionQuote.kind
FX = FxQuote.kind
MEMBERS = IndexMember.kind
EVENTS = CreditEvent.kind
POSITIONS = Position.kind

KINDS = {kind.name: kind for kind in (CDS, RATES, INDEX, TRANCHES, MEMBERS, EVENTS, POSITIONS, OPTIONS, FX)}

# A "par spread" that is exactly one of these may be a coupon that has lost its upfront.
TRANCHE_COUPONS_BP = (100, 300, 500)
STANDARD_COUPONS_BP = (25, 100, 300, 500, 750, 1000)
