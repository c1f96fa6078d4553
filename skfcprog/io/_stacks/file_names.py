"""The files in a folder, and what their paths say of the stack that each belongs to."""

import os
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import PurePath
from typing import NamedTuple
from urllib.parse import unquote

from skfcprog._signals.headings import parse_label
from skfcprog.io._errors import LogError

_NO_LOGS = re.compile(
    r"^[._~]|^readme|^thumbs\.db$|"
    r"\.(md|rst|pdf|html?|png|jpe?g|svg|docx?|pptx?|json|ya?ml|toml|ini|py|crc|tdms_index)$",
    re.IGNORECASE,
)
_YEAR, _MONTH = r"(?<!\d)(19|20)\d\d", "(0[1-9]|1[0-2])"
_MONTH_NAMES = (
    "jan(uary?|vier)?|feb(ruary?)?|f[ée]vrier|mar(ch|s)?|m[äa]e?rz|apr(il)?|avril|ma[yi]|jun[ei]?|"
    "juin|jul[yi]?|juillet|aug(ust)?|ao[ûu]t|sep(t|tembe?re?)?|o[ck]t(obe?re?)?|nov(embe?re?)?|"
    "d[ée][cz](embe?re?)?"
)
# What tells one part of a log from the next: a date with or without a time, or a numbered part.
_PART = re.compile(
    rf"{_YEAR}[-_.]?({_MONTH}([-_.]?\d\d([T_ -]?\d\d([-_.:h]\d\d|\d{{4}}|(?<=T..)\d\d)"
    r"([-_.:]\d\d)?Z?)?)?|(W|KW|Q)\d\d?)(?!\d)"
    rf"|(?<!\d)\d\d[-_.]\d\d[-_.]{_YEAR}(?!\d)"
    rf"|({_YEAR}[-_ ]?)?(?<![a-z])({_MONTH_NAMES})(?![a-z])([-_ ]?{_YEAR}|(?!\d))"
    r"|(?<![a-z])(part|partie|teil|chunk|segment|day|week|month)[-_ ]?\d+.*",
    re.IGNORECASE,
)
# Four digits after a date are a time of day, unless they come again, as a vehicle's number does.
_HOUR_AND_MINUTE = re.compile(r"(?<=\d{8})[-_ ]\d{4}(?!\d)|(?<=\d{4}-\d\d-\d\d)[-_ ]\d{4}(?!\d)")
_YEAR_FOLDERS = re.compile(rf"(^|(?<=/)){_YEAR}(/\d\d?){{0,2}}(?=/|$)")
_SEPARATORS = "-_. "


class FileName(NamedTuple):
    """A file's name as a stack of its own, and that of the stack that it may be a part of.

    That is `marked` if a folder or the date in the file's name sets it apart.
    """

    own: str
    family: str
    marked: bool = True


def files_in(path: str) -> list[str]:
    """Return a folder's logs, at any depth and with part2 before part10; or the path of a file."""
    if not os.path.isdir(folder := os.path.expanduser(path)):
        return [path]
    found = sorted(_walk(folder), key=natural_order)
    if not found:
        raise LogError(f"{path}: the folder holds no log.")
    return found


def natural_order(path: str) -> list[str | int]:
    return [int(piece) if k % 2 else piece for k, piece in enumerate(re.split(r"(\d+)", path))]


def file_names(given: list[str]) -> dict[str, FileName]:
    """Name each file of these files and folders, for the case that it has no id column."""
    below = {
        path: PurePath(os.path.relpath(path, os.path.expanduser(root))).parts[:-1]
        for root in given
        for path in files_in(root)
    }
    stems = {path: PurePath(path.removesuffix(".gz")).stem for path in below}
    subfolders = {path: _without_dates(folders) for path, folders in below.items()}
    by_subfolder, repeats = len(set(subfolders.values())) > 1, Counter(stems.values())
    n_alike = Counter(map(_without_its_part, stems.values()))
    sizes, names = Counter(subfolders.values()), {}
    for path, stem in stems.items():
        own = stem if repeats[stem] == 1 else path
        if (partition := _partition_id(path)) is not None:
            names[path] = FileName(partition, partition)
        elif by_subfolder and (subfolder := subfolders[path]):
            names[path] = FileName(subfolder if sizes[subfolder] == 1 else own, subfolder)
        elif _PART.search(stem) or any(below[path]):
            parent = (
                subfolders[path] or PurePath(os.path.abspath(path)).parts[-2 - len(below[path])]
            )
            family = _without_its_part(stem)
            if n_alike[family] == 1:
                family = _without_its_part(_HOUR_AND_MINUTE.sub("", stem))
            family = family or parent
            names[path] = FileName(own, family, marked=bool(_PART.search(stem)))
        else:
            names[path] = FileName(own, own, marked=False)
    return names


def _walk(folder: str) -> Iterator[str]:
    for entry in os.scandir(folder):
        if not _NO_LOGS.search(entry.name):
            yield from _walk(entry.path) if entry.is_dir() else [entry.path]


def _partition_id(path: str) -> str | None:
    """Return the B07 of a folder named bus=B07."""
    for folder in reversed(PurePath(path).parts[:-1]):
        key, equals, value = folder.partition("=")
        if equals and parse_label(key).rank("stack") is not None:
            return unquote(value)
    return None


def _without_its_part(name: str) -> str:
    return re.sub(r"([-_. ])[-_. ]+", r"\1", _PART.sub("", name)).strip(_SEPARATORS)


def _without_dates(folders: tuple[str, ...]) -> str:
    plain = _YEAR_FOLDERS.sub("", "/".join(folder for folder in folders if "=" not in folder))
    names = map(_without_its_part, plain.split("/"))
    return "/".join(filter(None, names))
