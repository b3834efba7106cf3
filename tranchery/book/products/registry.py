"""The products, by the word for each in a positions file."""

from tranchery.book.products.basket import Basket
from tranchery.book.products.bespoke import BespokeTranche
from tranchery.book.products.cds import SingleNameCds
from tranchery.book.products.index import IndexCds
from tranchery.book.products.index_option import OptionOnIndex
from tranchery.book.products.protocol import Contract
from tranchery.book.products.tranche import IndexTranche

PRODUCTS: dict[str, type[Contract]] = {
    "cds": SingleNameCds,
    "index": IndexCds,
    "tranche": IndexTranche,
    "index_option": OptionOnIndex,
    "bespoke": BespokeTranche,
    "basket": Basket,
}


def product_class(name: str) -> type[Contract]:
    if name not in PRODUCTS:
        raise ValueError(f"there is no product {name!r}; the products are {', '.join(PRODUCTS)}")
    return PRODUCTS[name]
