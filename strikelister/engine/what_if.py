"""What the desk may ask of the engine, without knowing how a book keeps its state."""

from datetime import date

from strikelister.engine import checks
from strikelister.engine.book import Book
from strikelister.engine.draft import reach as reach
from strikelister.engine.events import Tick
from strikelister.engine.state import Settlements, State
from strikelister.market.prices import Price
from strikelister.rules.bands import PriceType
from strikelister.rules.product import Product


def allowed(product: Product, settlements: Settlements, tick: Tick) -> range:
    """The prices at which such a tick is not refused, if these are the trusted settlements."""
    return checks.allowed_prices(State(product.name, settlements=settlements), product, tick)[0]


def trusted(book: Book, symbol: str, day: date) -> list[tuple[PriceType, Price]]:
    """The prices of a future or spread that count, on a date that the book still has."""
    return book.state.counted(symbol, day)


def trading(book: Book, name: str) -> frozenset[Price]:
    """The strikes that trade on the open date."""
    return book.state.open.trading(name)
