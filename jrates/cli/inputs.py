"""How the commands that can be watched get their market and their book."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from jrates.desk.core.book import Book, load_trades
from jrates.desk.core.loading import load_market
from jrates.desk.core.market import Market


class Loader:
    """Loads a market and then a book from their files, and keeps nothing."""

    def market(self, folder: str) -> Market:
        """Return the solved market of a folder."""
        return load_market(folder)

    def book(self, source: str, market: Market) -> Book:
        """Return the book of a table, resolved in the market that was just loaded."""
        return load_trades(source, market)


_LOADER: ContextVar[Loader] = ContextVar("loader")


def loader() -> Loader:
    """Return the loader of the innermost `loading_with` block, or a plain one outside any."""
    return _LOADER.get(Loader())


@contextmanager
def loading_with(chosen: Loader) -> Iterator[None]:
    """Make the commands inside the block load their inputs through `chosen`."""
    token = _LOADER.set(chosen)
    try:
        yield
    finally:
        _LOADER.reset(token)
