"""What is known about food and people, with its data."""

from pathlib import Path

DATA = Path(__file__).parent / "data"


def limited_nutrients() -> list[str]:
    """Those with an upper limit in our table."""
    with (DATA / "us-upper-limits.csv").open(encoding="utf-8") as table:
        return table.readline().strip().split(",")[1:]
