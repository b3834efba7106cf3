"""Figures as exact decimal text, which is how a table holds them."""

from decimal import Decimal


def times_ten_to(figure: str, power: int) -> str:
    written = f"{Decimal(f'{figure}e{power}'):f}"
    return written.rstrip("0").rstrip(".") if "." in written else written
