"""Numbers and tables as people read them, and results as JSON takes them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from skfcprog._utils.text import amount, printable
from skfcprog.distribution import RULDistribution


def life(value: float, horizon: float) -> str:
    """Write a remaining life, which may be censored."""
    return amount(value) if math.isfinite(value) else f"over {amount(horizon)}"


def chance(share: float | None) -> str:
    """Write a probability from draws, which never shows a certainty."""
    if share is None or math.isnan(share):
        return "past the horizon"
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Lay out a table with its names and its last words to the left, and figures to the right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    sides = [str.ljust if k == 0 or name == "Why" else str.rjust for k, name in enumerate(cells[0])]
    return [
        "  ".join(
            side(cell, width) for side, cell, width in zip(sides, row, widths, strict=True)
        ).rstrip()
        for row in cells
    ]


def labelled(facts: Mapping[str, str]) -> list[str]:
    width = max(map(len, facts), default=0) + 2
    return [f"{label + ':':<{width}}{text}" for label, text in facts.items()]


def paragraphs(*blocks: Iterable[str]) -> str:
    """Join blocks of lines, with any control character of a name escaped."""
    return "\n\n".join(filter(None, ("\n".join(map(printable, block)) for block in blocks)))


def summarise_rul(rul: RULDistribution, coverage: float) -> dict[str, float]:
    lower, upper = rul.interval(coverage)
    return {
        "median": rul.median(),
        "lower": lower,
        "upper": upper,
        "coverage": coverage,
        "censored_fraction": rul.censored_fraction,
    }


def plain(value: Any) -> Any:
    """Return built-in types only, with dates as text and None for what is not finite."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, datetime):
        return value.isoformat()
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
