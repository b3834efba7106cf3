"""Load what a book is valued from. Imports no Prefect, so that `stress` and `price cds` can use it too."""

from collections.abc import Collection, Sequence
from datetime import date
from functools import partial

from sqlalchemy import Connection

from tranchery.assembly.book_fits import StoredIndex, StoredSmile
from tranchery.assembly.book_market import BookMarket
from tranchery.assembly.books import BookOnDate
from tranchery.assembly.holdings import ContractTerms, LatestTerms
from tranchery.assembly.listings import Listings
from tranchery.assembly.quote_book import QuoteBook, earliest_carried
from tranchery.assembly.watched import watched
from tranchery.book.market.smiles import BookSmile
from tranchery.book.market.state import BookFit
from tranchery.book.products.registry import product_class
from tranchery.market.index_names import spelt_as
from tranchery.models.fit import Status
from tranchery.models.option_smile.surface import Surface
from tranchery.models.registry import MODEL_NAMES, model_class
from tranchery.quotes.readings import Reading
from tranchery.quotes.records import Position
from tranchery.settings import BookSettings, Settings
from tranchery.store import alerts, calibrations, history, index_names, issues, markets, quotes, smiles, valuations
from tranchery.store.markets import MarketRecord


def load_book(connection: Connection, settings: Settings, day: date, positions: Sequence[Position]) -> BookOnDate:
    """Markets are read as they turn out to be needed, so keep the connection open while it is used."""
    indices = {
        held.index_name for held in positions if held.index_name and "name" not in product_class(held.product).columns
    }
    indices |= {held.pool for held in positions if held.pool}
    indices |= {lender for index in indices if (lender := settings.index(index).maps_to)}
    stored = index_names.spellings(connection)
    indices = {spelt_as(index, stored) for index in indices}
    terms = load_contract_terms(connection, settings, day, indices, positions)
    # A scenario may name an index that is not held.
    terms.listings.spellings = stored
    # The range across models is for this date alone, so other dates need only the books' own.
    books_models = {book.model for book in (BookSettings(), *settings.books.values())}
    return BookOnDate(
        day=day,
        dates=valuations.market_dates(connection),
        terms=terms,
        files=valuations.file_names(connection, {position.file_id for position in positions}),
        market_on=lambda on: load_market(connection, terms, on, indices, MODEL_NAMES if on == day else books_models),
    )


def load_contract_terms(
    connection: Connection, settings: Settings, day: date, indices: Collection[str], positions: Sequence[Position] = ()
) -> ContractTerms:
    return ContractTerms(
        settings=watched(settings),
        positions=positions,
        listings=load_listings(connection, settings, indices),
        latest={index: LatestTerms(*terms) for index, terms in markets.latest_terms(connection, indices, day).items()},
    )


def load_listings(connection: Connection, settings: Settings, indices: Collection[str]) -> Listings:
    return Listings(
        members=quotes.load_members(connection),
        events=quotes.load_events(connection),
        settings=watched(settings),
        histories=history.series_histories(connection, indices),
        spellings=indices,
        quotes_of=partial(quotes.load_name, connection),
    )


def load_market(
    connection: Connection, terms: ContractTerms, day: date, indices: Collection[str], models: Collection[str] = ()
) -> BookMarket:
    settings = terms.settings
    records = [record for record in markets.current_markets(connection, day, day) if record.index_name in indices]
    return BookMarket(
        day=day,
        quotes=load_quotes(connection, [day], settings),
        terms=terms,
        stored={record.index_name: _load_index(connection, record, models) for record in records},
        blocks=alerts.blocks_on(connection, day),
        warnings=issues.warnings_on_names(connection, day),
        rejected=issues.index_quotes_in_error(connection, day),
        smile_since=lambda index, first: _load_smile(connection, index, first, day),
    )


def _load_smile(connection: Connection, index: str, first: date, last: date) -> StoredSmile | None:
    if (found := smiles.latest(connection, index, first, last)) is None:
        return None
    fit, maturity = found
    surface = Surface.from_parameters(fit.as_of, calibrations.load_fit(connection, fit).parameters)
    fault = None if fit.status == Status.OK else fit.message.split("; ")[0]
    return StoredSmile(calibration_id=fit.calibration_id, smile=BookSmile(surface, maturity), fault=fault)


def load_quotes(connection: Connection, dates: Sequence[date], settings: Settings) -> QuoteBook:
    """How far back to load is no input of any result, so it is kept out of whatever reading is open."""
    with Reading():
        first = earliest_carried(dates[0], settings.checks)
        return QuoteBook(quotes.load_usable(connection, first, dates[-1]), settings)


def _load_index(connection: Connection, record: MarketRecord, models: Collection[str]) -> StoredIndex:
    market, fits, calibration_ids = markets.load_market(connection, record.market_id), {}, {}
    for fit in calibrations.current_on(connection, record.as_of, record.index_name):
        if fit.model in models and fit.market_id == record.market_id and fit.rmse_relative is not None:
            calibration_ids[fit.model] = fit.calibration_id
            fits[fit.model] = BookFit(
                model_class(fit.model).model_validate(fit.settings),
                market,
                calibrations.load_fit(connection, fit).parameters,
                is_ok=fit.status == Status.OK,
            )
    return StoredIndex(
        market_id=record.market_id,
        market=market,
        currency=record.currency,
        terms=markets.load_terms(connection, record.market_id),
        fits=fits,
        calibration_ids=calibration_ids,
    )
