"""A volatility smile for each expiry of an index's options, and the surface through them."""

from tranchery.models.option_smile.checks import check_option_quotes
from tranchery.models.option_smile.market import OptionMarket, OptionQuote
from tranchery.models.option_smile.model import OptionSmile
from tranchery.models.option_smile.result import SmileFit
from tranchery.models.option_smile.surface import Surface

__all__ = ["OptionMarket", "OptionQuote", "OptionSmile", "SmileFit", "Surface", "check_option_quotes"]
