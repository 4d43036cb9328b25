import itertools

import pytest

import fbdam_xr as fx
from tests.support import write_sheets


@pytest.fixture
def sheets(tmp_path):
    """A new folder each time. Clients may be only their notes, for one adult each."""
    numbers = itertools.count()

    def _sheets(stock, clients, **others):
        if not isinstance(clients, str):
            rows = [f'H{n},40,"{note}"' for n, note in enumerate(clients, 1)]
            clients = "\n".join(["household,ages,notes", *rows])
        folder = write_sheets(tmp_path / f"week{next(numbers)}", stock, clients)
        for name, text in others.items():
            (folder / f"{name}.csv").write_text(text, encoding="utf-8")
        return folder

    return _sheets


@pytest.fixture
def may_have(sheets):
    """Whether a household with that note may have a product with those cells."""

    def _may_have(note, product, policy=None, **cells):
        row = ",".join(f'"{cell}"' for cell in [product, 5, *cells.values()])
        stock = f"{','.join(['Product', 'Qty', *cells])}\n{row}\n"
        return bool(fx.load(sheets(stock, [note]), policy).upper.item() > 0)

    return _may_have
