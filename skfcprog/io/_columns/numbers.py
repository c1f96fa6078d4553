"""Cells to floats, with either decimal mark."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from skfcprog.io._errors import LogError

MISSING = frozenset(["", "-", "--", "---", "na", "n/a", "#n/a", "nan", "nat", "none", "null"])
_OTHER_MARK = {".": ",", ",": "."}
_PLAIN = {mark: rf"[+-]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][+-]?\d+)?" for mark in ".,"}
_GROUPED = {
    mark: rf"[+-]?[1-9]\d{{0,2}}([{other} '’]\d{{3}})+([{mark}]\d*)?"
    for mark, other in _OTHER_MARK.items()
}
_NUMBER = {mark: re.compile(f"{_PLAIN[mark]}|{_GROUPED[mark]}", re.ASCII) for mark in ".,"}
_ONES = str.maketrans("23456789", "1" * 8)
_LONGEST = 64  # characters


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    if ":" in cell:  # which spares a column of timestamps the patterns
        return False
    return bool((len(cell) <= _LONGEST and _NUMBER["."].fullmatch(cell)) or _readings(cell))


def is_plain_number(cell: str) -> bool:
    """Whether a cell is digits with at most one mark among them, which is quick to tell."""
    return cell.isascii() and cell.replace(",", ".").replace(".", "", 1).isdigit()


def is_a_name(cell: str) -> bool:
    """Whether a cell that is no number names something, as 2b does and ? or #VALUE! does not."""
    return any(map(str.isalnum, cell)) and not cell.startswith("#") and cell.lower() not in MISSING


def has_two_readings(cell: str) -> bool:
    """Whether a number such as 1,234 depends on the decimal mark."""
    return len(set(_readings(cell).values())) > 1


def spell_exactly(value: float) -> str:
    """Write a float so that its point cannot be taken for a thousands separator."""
    text = repr(value)
    return text + "0" if has_two_readings(text) else text


def distinct(cells: pa.Array) -> tuple[list[str], NDArray[np.intp]]:
    """Return the different texts in a column, and each cell's position among them."""
    encoded = pc.dictionary_encode(pc.fill_null(cells, ""))
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def to_floats(cells: pa.Array) -> NDArray[np.float64]:
    """Cast to a writable array with NaN for null; raise ArrowInvalid on a text."""
    floats = pc.cast(cells, pa.float64(), safe=False)
    return floats.to_numpy(zero_copy_only=False).copy()


class NumberParser:
    """Reads the numbers of one file.

    Most cells have one reading: 70,1 is 70.1 in any file. The file's decimal mark decides only
    the likes of 1,234, and it is the mark that the sample's other cells prove.
    """

    def __init__(self, sample: Iterable[str], decimal: str | None, separator: str | None) -> None:
        # The mark depends on a comma, and on no digit but for whether it is a leading 0.
        text = "\0".join(sample)
        cells = set(text.translate(_ONES).split("\0")) if "," in text else set()
        proven = proven_marks(cells)
        by_custom = not proven and separator == ";" and any("," in c for c in cells if is_number(c))
        self.mark = decimal or ("," if proven == {","} or by_custom else ".")
        self.assumed = by_custom and not decimal
        self._settled = decimal is not None
        self._grouped: set[str] = set()

    def parse(self, cells: pa.Array, name: str) -> tuple[NDArray[np.float64], Counter[str]]:
        """Return the values, NaN where there is none, and the texts that are not numbers."""
        if pa.types.is_string(cells.type):
            values, unreadable = self._parse_text(pc.ascii_trim_whitespace(cells), name)
        else:
            values, unreadable = to_floats(cells), Counter()
        if (infinite := np.isinf(values)).any():
            values[infinite] = np.nan
            unreadable["inf"] += int(infinite.sum())
        return values, unreadable

    def _parse_text(self, cells: pa.Array, name: str) -> tuple[NDArray[np.float64], Counter[str]]:
        with_points = pc.replace_substring(cells, ",", ".") if self.mark == "," else cells
        if self.mark == "." or not pc.any(pc.match_substring(cells, ".")).as_py():
            with suppress(pa.ArrowInvalid):
                return to_floats(with_points), Counter()
        plain = pc.fill_null(pc.match_substring_regex(cells, f"^{_PLAIN[self.mark]}$"), False)
        values = to_floats(pc.if_else(plain, with_points, None))
        texts, codes = distinct(cells.filter(pc.invert(plain)))
        mark = self._mark_for(texts, name)
        irregular = [_value(text, mark) for text in texts]
        values[~plain.to_numpy(zero_copy_only=False)] = np.array(irregular)[codes]
        unreadable = {
            text: int(count)
            for text, value, count in zip(texts, irregular, np.bincount(codes), strict=True)
            if math.isnan(value) and text.strip().lower() not in MISSING
        }
        return values, Counter(unreadable)

    def _mark_for(self, texts: list[str], name: str) -> str:
        """Choose the decimal mark of cells that are not plain numbers in the file's style."""
        other = _OTHER_MARK[self.mark]
        proven = proven_marks(text for text in texts if other in text)
        if self.mark in proven:
            self._grouped.add(name)
        if self._settled or name in self._grouped:
            return self.mark
        if proven:
            return other
        for text in texts:
            if other in text and has_two_readings(text):
                raise LogError(
                    f"{text!r} in column {name!r} may have a decimal mark or a thousands "
                    "separator; give the decimal mark with `decimal=`.",
                    "decimal",
                )
        return self.mark


@lru_cache(maxsize=1024)
def _readings(cell: str) -> dict[str, float]:
    """Return the cell's value under each decimal mark that makes it a number."""
    if len(cell) > _LONGEST:
        return {}
    text = unicodedata.normalize("NFKC", cell).strip().replace("−", "-")
    return {
        mark: float(re.sub(f"[{other} '’]", "", text).replace(",", "."))
        for mark, other in _OTHER_MARK.items()
        if _NUMBER[mark].fullmatch(text)
    }


def proven_marks(cells: Iterable[str]) -> set[str]:
    return {mark for found in map(_readings, cells) if len(found) == 1 for mark in found}


def _value(cell: str, mark: str) -> float:
    readings = _readings(cell)
    return readings.get(mark, readings.get(_OTHER_MARK[mark], math.nan))
