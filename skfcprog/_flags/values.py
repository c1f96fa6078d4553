"""The values that flags take."""

import math
import re
from argparse import ArgumentTypeError
from collections.abc import Callable
from typing import Any


def _checked(convert: Callable[[str], Any], accept: Callable[[Any], bool], wanted: str) -> Any:
    def parse(text: str) -> Any:
        try:
            if math.isfinite(value := convert(text)) and accept(value):
                return value
        except (ValueError, OverflowError):
            pass
        raise ArgumentTypeError(f"expected {wanted}, got {text!r}")

    return parse


def _share(text: str) -> float:
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


number = _checked(float, lambda _: True, "a number")
positive = _checked(float, lambda value: value > 0, "a number above 0")
hours = _checked(float, lambda value: 0 <= value <= 1e7, "hours from 0 to 10 million")
period = _checked(float, lambda value: 0 < value <= 1e7, "hours above 0, up to 10 million")
days = _checked(float, lambda value: 0 <= value <= 1e5, "days from 0 to 100,000")
positive_days = _checked(float, lambda value: 0 < value <= 1e5, "days above 0, up to 100,000")
share = _checked(_share, lambda value: 0 < value < 1, "a share between 0 and 1, as 0.9 or 90%")
count = _checked(int, lambda value: 1 <= value <= 1000, "a whole number from 1 to 1000")
seed = _checked(int, lambda value: 0 <= value < 2**32, "a whole number from 0 to 4294967295")
_level = _checked(float, lambda _: True, "a level such as 3.232 or a loss such as 4.5%")
_loss = _checked(_share, lambda value: 0 < value < 1, "a loss between 0% and 100%, such as 4.5%")
_stop = _checked(float, lambda _: True, "auto, recoveries, or hours such as 48,185,348")
_gap = _checked(float, lambda _: True, "auto, storage, outage, or hours such as 80,950")
_hour = _checked(float, lambda _: True, "a number of hours, or a date such as 2025-04-11")
current = _checked(float, lambda value: value != 0, "a current in A, other than 0")


def gaps(text: str) -> str | list[float]:
    return text if text in ("auto", "storage", "outage") else list(map(_gap, text.split(",")))


def moment(text: str) -> str | float:
    """Return an hour as a number. A date stays text, as only a log can place it."""
    return (
        text
        if re.match(r"\d+[-/.]\d+[-/.]\d|(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d$", text)
        else _hour(text)
    )


def threshold(text: str) -> str:
    (_loss if text.endswith("%") else _level)(text)
    return text


def stops(text: str) -> str | list[float]:
    return text if text in ("auto", "recoveries") else sorted(map(_stop, text.split(",")))


def sheet(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


def numbers(text: str) -> list[float]:
    return [number(part) for part in text.split(",")]


def valid_range(text: str) -> tuple[str | None, tuple[float, float]]:
    column, _, bounds = text.rpartition("=")
    low, colon, high = bounds.partition(":")
    if not colon or not (low or high):
        raise ArgumentTypeError(f"expected a range such as 2:5 or current=0:300, got {text!r}")
    return column or None, (number(low) if low else -math.inf, number(high) if high else math.inf)


def supposition(text: str) -> tuple[str, str]:
    name, _, value = text.rpartition("=")
    if not name or not value:
        raise ArgumentTypeError(f"expected a name and a value, such as starts=0.2, got {text!r}")
    return name, value
