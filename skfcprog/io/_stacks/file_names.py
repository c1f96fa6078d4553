"""The files in a folder, and what their paths say of the stack that each belongs to."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import PurePath
from typing import NamedTuple

from skfcprog._signals.headings import Label, parse_label
from skfcprog.io._errors import LogError
from skfcprog.io._options import Options
from skfcprog.io._stacks.layout import Layout, path_fields

_NO_LOGS = re.compile(
    r"^[._~]|^readme|^thumbs\.db$|"
    r"\.(md|rst|pdf|html?|png|jpe?g|svg|docx?|pptx?|json|ya?ml|toml|ini|py|crc|tdms_index)$",
    re.IGNORECASE,
)
# The file that makes a folder a monitor's history, whose rows are no new logs.
HISTORY_MARK = "_skfcprog.json"
_YEAR = r"(?<!\d)(19|20)\d\d"
_MONTH = "(0[1-9]|1[0-2])"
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
_BLOCK = 1_000_000
_SEPARATORS = "-_. "
_WHOLE_NUMBER = re.compile(r"(0|[1-9][0-9]{0,17})(\.0)?")


class FileName(NamedTuple):
    """A file's name as a stack of its own, and that of the stack that it may be a part of.

    That is `marked` if a folder or the date in the file's name sets it apart. Files whose paths
    differ only in a date or the number of a part are one `series`. Both names are "" if the
    file's folder says that its stack is not known.
    """

    own: str
    family: str
    marked: bool = True
    series: str = ""
    in_a_vehicles_folder: bool = False


def files_in(path: str) -> list[str]:
    """Return a folder's logs, at any depth and with part2 before part10; or the path of a file."""
    if not os.path.isdir(folder := os.path.expanduser(path)):
        return [path]
    found = sorted(_walk(folder), key=natural_order)
    if not found:
        raise LogError(f"{path}: the folder holds no log.")
    return found


def without_a_stack(path: str) -> LogError:
    return LogError(f"{path}: its folder gives no id, so its rows are no stack's.")


def natural_order(path: str) -> list[str | int]:
    return [int(piece) if k % 2 else piece for k, piece in enumerate(re.split(r"(\d+)", path))]


def chosen_files(given: list[str], options: Options) -> dict[str, str]:
    """Return each log among these files and folders, with the one that it was found in."""
    roots = {path: root for root in given for path in files_in(root)}
    for excluded in map(os.path.realpath, options.exclude):
        alike = [path for path in roots if os.path.basename(path) == os.path.basename(excluded)]
        for path in (path for path in alike if os.path.realpath(path) == excluded):
            del roots[path]
    if not roots:
        raise LogError(f"{given[0]}: it holds no log.")
    if (layout := options.layout) is None:
        return roots
    if fitting := {path: root for path, root in roots.items() if layout.fields(path) is not None}:
        return fitting
    raise LogError(
        f"{given[0]}: no file fits `layout=` {layout.pattern!r}; one of them is "
        f"{layout.below_its_folder(next(iter(roots)))!r}.",
        "layout",
    )


def file_names(given: list[str], options: Options) -> dict[str, FileName]:
    """Name each file of these files and folders, for the case that it has no id column."""
    roots = chosen_files(given, options)
    copies = find_copies(list(roots), one_begins_the_other)
    names = names_by_path(
        {path: roots[path] for path in roots if path not in copies}, options.layout
    )
    return {path: names[copies.get(path, path)] for path in roots}


def names_by_path(roots: dict[str, str], layout: Layout | None) -> dict[str, FileName]:
    """Name each path, given the folder that it was found in. The files need not exist."""
    below = {path: _folders_below(root, path) for path, root in roots.items()}
    stems = {path: file_stem(path) for path in below}
    partitions = {path: _partition(path, layout) for path in below}
    subfolders = {path: _without_dates(folders) for path, folders in below.items()}
    by_subfolder, repeats = len(set(subfolders.values())) > 1, Counter(stems.values())
    n_alike = Counter(map(_without_its_part, stems.values()))
    sizes, names = Counter(subfolders.values()), {}
    for path, stem in stems.items():
        own = stem if repeats[stem] == 1 else path
        if (partition := partitions[path]) is not None:
            key, value = partition
            names[path] = FileName(value, value, in_a_vehicles_folder=key.names_vehicle)
        elif by_subfolder and (subfolder := subfolders[path]):
            names[path] = FileName(subfolder if sizes[subfolder] == 1 else own, subfolder)
        elif _PART.search(stem) or any(below[path]):
            folders = PurePath(os.path.abspath(os.path.expanduser(path))).parts
            parent = subfolders[path] or folders[-2 - len(below[path])]
            family = _without_its_part(stem)
            if n_alike[family] == 1:
                family = _without_its_part(_HOUR_AND_MINUTE.sub("", stem))
            family = family or parent
            names[path] = FileName(own, family, marked=bool(_PART.search(stem)))
        else:
            names[path] = FileName(own, own, marked=False)
    series = _series_names(stems, partitions)
    return {path: name._replace(series=series[path]) for path, name in names.items()}


def _folders_below(root: str, path: str) -> tuple[str, ...]:
    below = "" if path == root else path.removeprefix(os.path.expanduser(root))
    return tuple(filter(None, below.split(os.sep)[:-1]))


def file_stem(path: str) -> str:
    return os.path.splitext(os.path.basename(path.removesuffix(".gz")))[0]


def find_copies(paths: list[str], are_alike: Callable[[str, str], bool]) -> dict[str, str]:
    """Map each copy to its file: one that is named like "B07 (1).csv", and is alike within."""
    by_name = {(os.path.dirname(path), file_stem(path)): path for path in paths}
    copies: dict[str, str] = {}
    for (folder, stem), path in sorted(by_name.items(), key=lambda item: len(item[1])):
        above, own = os.path.split(folder)
        names = [(folder, shorter) for shorter in _shortened(stem)]
        names += [(os.path.join(above, shorter), stem) for shorter in _shortened(own)]
        for original in filter(None, map(by_name.get, names)):
            if are_alike(path, original):
                copies[path] = copies.get(original, original)
    return copies


def _shortened(name: str) -> Iterator[str]:
    """Yield a name without its first words, and without its last."""
    for gap in re.finditer(r"(?<=[^ _(-])[ _(-]+(?=[^ _(-])", name):
        yield from (name[: gap.start()], name[gap.end() :])


def one_begins_the_other(path: str, other: str) -> bool:
    with suppress(OSError), open(path, "rb") as one, open(other, "rb") as two:
        shorter, longer = sorted(map(os.path.getsize, (path, other)))
        if 2 * shorter < longer:  # a bare header begins many a file
            return False
        while (ours := one.read(_BLOCK)) and (theirs := two.read(_BLOCK)):
            if not (ours.startswith(theirs) or theirs.startswith(ours)):
                return False
        return two.tell() > 0
    return False


def _walk(folder: str) -> Iterator[str]:
    for entry in os.scandir(folder):
        if _NO_LOGS.search(entry.name):
            continue
        if not entry.is_dir():
            yield entry.path
        elif not os.path.exists(os.path.join(entry.path, HISTORY_MARK)):
            yield from _walk(entry.path)


def _series_names(
    stems: dict[str, str], partitions: dict[str, tuple[Label, str] | None]
) -> dict[str, str]:
    """Name each file without its date or part, and with its folder if others have that name too."""
    places = {}
    for path, stem in stems.items():
        partition = partitions[path]
        folder = partition[1] if partition else _without_dates(_folders(os.path.dirname(path)))
        places[path] = folder.rpartition("/")[2], _without_its_part(stem)
    n_folders = Counter(name for _, name in set(places.values()))
    return {
        path: name if n_folders[name] == 1 else f"{folder}/{name}"
        for path, (folder, name) in places.items()
    }


def _partition(path: str, layout: Layout | None) -> tuple[Label, str] | None:
    """Return the key and the value of a folder or a field that names the stack, as bus=B07 does."""
    for key, value in reversed(path_fields(path, layout).items()):
        if parse_label(key).rank("stack") is not None:
            return parse_label(key), value
    return None


@lru_cache(maxsize=4096)
def _without_its_part(name: str) -> str:
    return re.sub(r"([-_. ])[-_. ]+", r"\1", _PART.sub("", name)).strip(_SEPARATORS)


@lru_cache(maxsize=256)
def _folders(folder: str) -> tuple[str, ...]:
    return PurePath(folder).parts


@lru_cache(maxsize=256)
def _without_dates(folders: tuple[str, ...]) -> str:
    plain = _YEAR_FOLDERS.sub("", "/".join(folder for folder in folders if "=" not in folder))
    names = map(_without_its_part, plain.split("/"))
    return "/".join(filter(None, names))


def family_of(name: str) -> str:
    """Return an id without its spelling: letter case, spaces, or the .0 of a whole number."""
    number = _WHOLE_NUMBER.fullmatch(name)
    return number[1] if number else "".join(name.casefold().split())


def are_whole_numbers(names: Iterable[str]) -> bool:
    """Whether the ids can be integers with nothing lost: 101.0 is 101, but 007 is not 7."""
    return all(map(_WHOLE_NUMBER.fullmatch, names))
