"""Dates and clock readings to seconds."""

import math
import re
from contextlib import suppress
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from skfcprog.io._columns.numbers import distinct, to_floats
from skfcprog.io._errors import LogError
from skfcprog.io._formats.vendors import vendor_of
from skfcprog.io._options import Options
from skfcprog.io._source import FileRecord

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_YEAR_FIRST = re.compile(r"(\d{4})[-/.年](\d\d?)[-/.月](\d\d?)日?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)")
_NAMED_MONTH = re.compile(
    r"(?:[a-z]{3,9},? )??(?:(\d\d?)[-. ]*([a-z]{3,9})|([a-z]{3,9})\.? +(\d\d?))[-., ]+(\d{4}|\d\d)"
)
_CLOCK = (
    r"(?P<hour>\d+):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))? ?(?P<half>[AaPp][Mm])?"
    r" ?(?P<zone>Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?"
)
_STAMP = re.compile(rf"^(?P<date>|.*?[^:])(?:(?:^|[ T_,]+){_CLOCK})?$", re.ASCII)
# Days come as "2 days, ", "2d ", "2." (.NET), "2-" or "2:". Or all is spelled: "2d 3h", "P2DT3H".
_DURATION = re.compile(
    r"(?:(\d+)(?: ?d(?:ays?)?,? *|[.:-](?=\d+:\d\d:)))?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?"
)
_SPELLED_DURATION = re.compile(
    r"P?(?=T?\d)(?:(\d+) ?d(?:ays?)?)?[ ,T]*"
    r"(?:(\d+) ?h)? ?(?:(\d+) ?m(?:in)?)? ?(?:(\d+\.?\d*) ?s)?",
    re.IGNORECASE,
)
_COMPACT_STAMP = r"^(\d{8})[ T_-](\d\d)(\d\d)(\d\d)"
# Patterns and replacements, in turn, that give Chinese, Japanese and Korean times their usual form.
_RESPELLINGS = [
    (_COMPACT_STAMP, r"\1 \2:\3:\4"),
    (r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일] ?", r"\1-\2-\3 "),
    (r"(\d) ?[时時点시] ?(\d\d?) ?[分분] ?([\d.]+) ?[秒초]", r"\1:\2:\3"),
    (r"(\d) ?[时時点시] ?(\d\d?) ?[分분]", r"\1:\2"),
    (r"(\d) ?[时時点시]$", r"\1:00"),
    (r":(\d)\b", r":0\1"),
    (r"(?:上午|午前|오전) ?(.+)", r"\1 AM"),
    (r"(?:下午|午後|오후) ?(.+)", r"\1 PM"),
    (" $", ""),
]
# The readings of a date, as the columns of what `TimestampParser.parse` returns.
_DAY_FIRST, _MONTH_FIRST, _YEAR_FIRST_READING = range(3)
_EPOCH = date(1970, 1, 1)


def is_timestamp(cell: str) -> bool:
    """Whether a cell holds a date, with or without a time of day."""
    cell = _respelled(cell.strip())
    match = _STAMP.match(cell) if len(cell) < 64 else None
    return match is not None and not cell.strip().isdigit() and not _no_date(match["date"])


def is_clock(cell: str) -> bool:
    """Whether a cell holds a time of day or a duration, such as 13:05:00."""
    text = _respelled(cell.strip())
    spelled = re.search("[dD]|[hH].*[mMsS]|^PT", text) and _SPELLED_DURATION.fullmatch(text)
    return bool(re.fullmatch(_CLOCK, text) or _DURATION.fullmatch(text) or spelled)


def parse_durations(cells: pa.Array, unit: str | None, name: str) -> NDArray[np.float64]:
    """Read h:mm:ss as seconds. `unit` says whether the likes of 12:30 start with h or min."""
    texts, codes = distinct(cells)
    seconds = np.full(len(texts), np.nan)
    for position, text in enumerate(texts):
        text = _respelled(text.strip())
        if match := _DURATION.fullmatch(text) or _SPELLED_DURATION.fullmatch(text):
            days, hour, minute, second = (float(g.replace(",", ".")) for g in match.groups("0"))
            two_parts = match.re is _DURATION and match[1] is None and match[4] is None
            if two_parts and unit not in ("h", "min"):
                raise LogError(
                    f"{text!r} in column {name!r} may be hours or minutes; "
                    "give h or min with `time_unit=`.",
                    "time_unit",
                )
            scale = 60 if two_parts and unit == "min" else 1
            seconds[position] = (days * 86400 + hour * 3600 + minute * 60 + second) / scale
    return seconds[codes]


class TimestampParser:
    """Reads one file's timestamps in every order of day, month and year, until the file ends."""

    def __init__(self) -> None:
        self.zoned = False
        self._dates: set[str] = set()

    def parse(self, cells: pa.Array) -> NDArray[np.float64]:
        """Return seconds since 1970 with a column each for day, month and year first."""
        if pa.types.is_string(cells.type):
            cells = pc.ascii_trim_whitespace(cells)
        first = str(cells[0]) if len(cells) and cells[0].is_valid else "0000-"
        may_be_iso = not pa.types.is_string(cells.type) or first[4:5] == "-"
        for zone in (getattr(cells.type, "tz", None), "UTC") if may_be_iso else ():
            with suppress(pa.ArrowInvalid):
                seconds = _iso_seconds(cells, zone)
                self.zoned |= zone is not None
                return np.broadcast_to(seconds[:, None], (len(cells), 3))
        if any(_respelled(cell) != cell for cell in cells.drop_null()[:3].to_pylist()):
            for pattern, replacement in _RESPELLINGS:
                cells = pc.replace_substring_regex(cells, pattern, replacement)
        dates, time_of_day = _split_at_space(cells) or self._split(cells)
        texts, codes = distinct(dates)
        self._dates.update(texts)
        return np.array([_days(text) for text in texts])[codes] * 86400 + time_of_day[:, None]

    def reading(self, options: Options, alone: bool, record: FileRecord) -> int:
        """Choose among the readings; `alone` says that no other file shares the clock."""
        days = {text: _days(text) for text in sorted(self._dates) if not _no_date(text)}
        dayfirst = options.dayfirst
        if options.yearfirst or (options.yearfirst is dayfirst is None and _year_comes_first(days)):
            if days and not options.yearfirst:
                record.note(f"The date {next(iter(days))} was taken as year first.")
            return _YEAR_FIRST_READING
        differing = [text for text, read in days.items() if read[_DAY_FIRST] != read[_MONTH_FIRST]]
        differing = [text for text in differing if not np.isnan(days[text][:2]).all()]
        if not differing:
            return 0
        misfits = [[text for text in differing if math.isnan(days[text][way])] for way in (0, 1)]
        if all(misfits):
            raise LogError(f"the dates {misfits[1][0]!r} and {misfits[0][0]!r} mix two orders.")
        if dayfirst is not None:
            if wrong := misfits[not dayfirst]:
                raise LogError(f"the date {wrong[0]!r} contradicts `dayfirst=`.", "dayfirst")
            return int(not dayfirst)
        if any(misfits):
            return int(bool(misfits[0]))
        dotted = all("." in text for text in differing)
        if vendor_of(record).month_first and not dotted:
            record.note(f"The date {differing[0]} was taken as month first.")
            return _MONTH_FIRST
        if dotted or (alone and len(days) == 1):
            record.note(f"The date {differing[0]} was taken as day first.")
            return 0
        raise LogError(
            f"the date {differing[0]!r} may be day first or month first; "
            "say which with `dayfirst=`.",
            "dayfirst",
        )

    def _split(self, cells: pa.Array) -> tuple[pa.Array, NDArray[np.float64]]:
        fields = pc.extract_regex(cells, _STAMP.pattern)

        def number(name: str) -> NDArray[np.float64]:
            digits = pc.replace_substring(pc.struct_field(fields, name), ",", ".")
            return to_floats(pc.utf8_lpad(digits, 1, "0"))

        def starts(name: str, letters: str) -> NDArray[np.bool_]:
            found = pc.match_substring_regex(pc.struct_field(fields, name), f"^[{letters}]")
            return pc.fill_null(found, False).to_numpy(zero_copy_only=False)

        hour = number("hour")
        hour = np.where(starts("half", "AaPp"), hour % 12 + 12 * starts("half", "Pp"), hour)
        hour[hour > 24] = np.nan
        minute = hour * 60 + number("minute")
        self.zoned |= bool(starts("zone", "ZUG").any())
        if starts("sign", "+-").any():
            self.zoned = True
            offset = number("zone_hour") * 60 + number("zone_minute")
            minute -= np.where(starts("sign", "-"), -offset, offset)
        return pc.struct_field(fields, "date"), minute * 60 + number("second")


def _respelled(cell: str) -> str:
    if cell.isascii() and not cell[:8].isdigit():
        return cell
    for pattern, replacement in _RESPELLINGS[: 1 if cell.isascii() else None]:
        cell = re.sub(pattern, replacement, cell)
    return cell


def _iso_seconds(cells: pa.Array, zone: str | None = None) -> NDArray[np.float64]:
    # Arrow takes long to refuse a whole column, so it is shown one cell first.
    for portion in (cells[:1], cells):
        stamps = pc.cast(portion, pa.timestamp("us", zone), safe=False)
    return to_floats(stamps.cast(pa.int64())) / 1e6


def _split_at_space(cells: pa.Array) -> tuple[pa.Array, NDArray[np.float64]] | None:
    """Read 'date h:mm:ss [AM]', the usual case, several times faster than a pattern does."""
    twelve_hours = (cells[0].as_py() or "").endswith((" AM", " PM"))
    words = pc.split_pattern(cells, " ", max_splits=1 + twelve_hours, reverse=True)
    with suppress(pa.ArrowInvalid):
        clock = pc.list_element(words, 1)
        if pc.any(pc.equal(pc.find_substring(clock, ":"), 1)).as_py():
            clock = pc.ascii_lpad(clock, 8 if str(cells[0]).count(":") > 1 else 5, "0")
        seconds = _iso_seconds(pc.binary_replace_slice(clock, 0, 0, "1970-01-01T"))
        if twelve_hours:
            half = pc.index_in(pc.list_element(words, 2), pa.array(["AM", "PM"]))
            seconds = seconds % 43_200 + 43_200 * to_floats(half)
        if np.isnan(seconds).sum() == cells.null_count:
            return pc.list_element(words, 0), seconds
    return None


def _year_comes_first(days: dict[str, tuple[float, ...]]) -> bool:
    """Read in any other way, the days of 25/03/14 and 25/03/15 would be years."""
    if not days:
        return False
    readings = np.array(list(days.values())).T
    spans = np.where(np.isnan(readings).any(axis=1), np.inf, np.ptp(readings, axis=1))
    return bool(2 * spans[_YEAR_FIRST_READING] < spans[:_YEAR_FIRST_READING].min())


def _no_date(text: str) -> bool:
    return all(map(math.isnan, _days(text)))


def _days(text: str) -> tuple[float, ...]:
    """Return the days since 1970, read day, month and year first; NaN where that is no date."""
    text = text.strip(" ,").lower()
    days = math.nan
    if match := _YEAR_LAST.fullmatch(text):
        first, _, second, year = match.groups()
        short = len(first) == len(year) == 2
        backwards = _day_number(first, second, year) if short else math.nan
        return _day_number(year, second, first), _day_number(year, first, second), backwards
    if match := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        days = _day_number(*match.groups())
    elif (match := _NAMED_MONTH.fullmatch(text)) and (
        month := (match[2] or match[3])[:3]
    ) in _MONTHS:
        days = _day_number(match[5], _MONTHS.index(month) + 1, match[1] or match[4])
    return days, days, days


def _day_number(year: str, month: str | int, day: str) -> float:
    try:
        return (date(int(year) + 2000 * (len(year) == 2), int(month), int(day)) - _EPOCH).days
    except ValueError:
        return math.nan
