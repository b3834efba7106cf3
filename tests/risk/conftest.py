import pytest

from tests.case_files import only
from tests.installation import Installation
from tests.quote_files import FIRST, MONDAY, SECOND
from tranchery.sample.synthetic import SyntheticMarket
from tranchery.sample.synthetic_desk import write_desk

SETTINGS = (
    only(["base_correlation", "lhp"], FIRST, SECOND)
    + f"""follows = "{FIRST}"
[var]
window = 20
levels = [80, 95]
[limits.structured]
jump_to_default = 1e6
var = 1e9
"""
)


@pytest.fixture(scope="package")
def filled(postgres, prefect, tmp_path_factory):
    """Eight synthetic days with every product, after 25 of names alone. The default is on the fifth."""
    folder, market = tmp_path_factory.mktemp("quotes"), SyntheticMarket(8, start=MONDAY, names=50)
    market.write(folder), market.write_book(folder), write_desk(market, folder, earlier_days=25)
    with postgres.database() as url:
        home = Installation(tmp_path_factory.mktemp("home"), url)
        home.configure(SETTINGS)
        home("run", folder)
        home.quotes = folder
        yield home


@pytest.fixture
def desk(filled, postgres, tmp_path):
    """A copy that a test may change."""
    with postgres.database(like=filled.url) as url:
        home = Installation(tmp_path / "home", url)
        home.configure(SETTINGS)
        home.quotes = filled.quotes
        yield home
