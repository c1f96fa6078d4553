"""The log files that are there now, and the reading of those that a history does not have yet."""

import glob
import os
import posixpath
from argparse import Namespace
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from skfcprog import config
from skfcprog._utils.parallel import Workers
from skfcprog._utils.text import printable
from skfcprog.io import (
    LogError,
    chosen_files,
    fleet_options,
    path_fields,
    read_sheets,
)
from skfcprog.monitoring._pieces import Piece, PieceWithRows, pieces_of

# These act when the files are merged, or say nothing of a file's rows.
_NO_PART_IN_READING = "join", "clock", "exclude", "sum_cells", "thin"
_FILES_A_JOB = 30


class Logs:
    """The files that a monitor's settings name, by their paths as seen from its folder.

    `files` has a `Piece` without rows for each. `unfit` are those that the layout leaves out.
    """

    def __init__(self, folder: Path, args: Namespace, generation: int) -> None:
        self._folder, self._args = str(folder), args
        keywords = config.fleet_keywords(args)
        self.settings = {
            name: value
            for name, value in keywords.items()
            if name not in _NO_PART_IN_READING and value is not None
        }
        patterns = [args.history] if isinstance(args.history, str) else args.history
        bases = {
            os.path.abspath(root): _fixed_folder(os.path.abspath(pattern))
            for pattern in patterns
            for root in config.expanded(pattern)
        }
        self.bases = {self._seen_from_the_folder(base) for base in bases.values()}
        self.options = replace(fleet_options(list(bases), **keywords), sum_cells=True)
        self.files: dict[str, Piece] = {}
        self.unfit: list[str] = []
        for root, base in bases.items():
            with suppress(LogError):  # all of its logs may have been archived
                paths = chosen_files([root], replace(self.options, layout=None))
                base, root = map(self._seen_from_the_folder, (base, root))
                self._add(paths, base, root, generation)

    def _add(self, paths: Iterable[str], base: str, root: str, generation: int) -> None:
        for path in paths:
            if self.options.layout and self.options.layout.fields(path) is None:
                self.unfit.append(path)
                continue
            with suppress(FileNotFoundError):
                status, own = os.stat(path), self._seen_from_the_folder(path)
                self.files[own] = Piece(
                    own,
                    base,
                    root,
                    named_as=own,
                    size=status.st_size,
                    modified=status.st_mtime_ns,
                    generation=generation,
                )

    def after_a_move(self, pieces: list[Piece]) -> list[Piece]:
        """Give pieces the paths that they have, now that the logs or the monitor lie elsewhere."""
        known = {piece.base for piece in pieces}
        gone, new, moves = known - self.bases, self.bases - known, {}
        for old in gone:
            namesakes = [
                base for base in new if PurePosixPath(base).name == PurePosixPath(old).name
            ]
            candidates = list(new) if len(gone) == len(new) == 1 else namesakes
            if len(candidates) == 1 and not self._are_nested(old, candidates[0]):
                moves[old] = candidates[0]

        def moved(piece: Piece) -> Piece:
            paths: dict[str, Any] = {
                key: posixpath.normpath(
                    f"{moves[piece.base]}/{posixpath.relpath(path, piece.base)}"
                )
                for key in ("path", "base", "root", "named_as")
                if (path := getattr(piece, key))
            }
            return replace(piece, **paths)

        return [moved(piece) if piece.base in moves else piece for piece in pieces]

    def _are_nested(self, old: str, new: str) -> bool:
        """Whether the logs are only named from further up or down."""
        ours, theirs = (Path(self.located(base)) for base in (old, new))
        return ours.exists() and (ours in theirs.parents or theirs in ours.parents)

    def located(self, path: str) -> str:
        return os.path.normpath(os.path.join(self._folder, path))

    def columns_lacking(self, piece: Piece) -> list[str]:
        """Return the columns of a piece's file that are needed now, and were not then."""
        how = piece.how_read
        in_a_role = {column["name"] for column in how["roles"].values()}
        needed = config.columns_to_keep(self._args, how["headings"])
        return [name for name in needed if name not in {*how["asked_for"], *in_a_role}]

    def settings_changed(self, piece: Piece) -> list[str]:
        """Return the reader's settings that are not those that a piece was read with."""
        then = piece.how_read["settings"]
        return sorted(
            name for name in {*then, *self.settings} if then.get(name) != self.settings.get(name)
        )

    def read(
        self, paths: list[str], kept_so_far: set[str], workers: Workers
    ) -> dict[str, list[PieceWithRows] | Exception]:
        """Return each file's pieces, or why it has none. A column that was once kept stays so."""
        size = min(len(paths) // _FILES_A_JOB + 1, _FILES_A_JOB)
        groups = [paths[start : start + size] for start in range(0, len(paths), size)]
        reader = _Reader(replace(self.options, thin=1), self._args, self.settings, kept_so_far)
        jobs = [
            partial(reader.read, {self.located(path): self.files[path] for path in group})
            for group in groups
        ]
        found: dict[str, list[PieceWithRows] | Exception] = {}
        by_group = workers.run(jobs, "reading", caught=MemoryError, prefer="threads")
        for group, own in zip(groups, by_group, strict=True):
            found |= dict.fromkeys(group, own) if isinstance(own, Exception) else own
        return found

    def _seen_from_the_folder(self, path: str) -> str:
        with suppress(ValueError):  # it may be on another drive
            path = os.path.relpath(path, self._folder)
        return path.replace(os.sep, "/")


def _fixed_folder(pattern: str) -> str:
    """Return a folder of logs itself, and of a file or a wildcard the last folder that is fixed."""
    if not glob.has_magic(pattern) or os.path.exists(pattern):
        is_a_file = os.path.isfile(pattern) or (not os.path.isdir(pattern) and Path(pattern).suffix)
        return os.path.dirname(pattern) if is_a_file else pattern
    return next(
        str(one) for one in Path(pattern).parents if one.exists() or not glob.has_magic(str(one))
    )


class _Reader:
    """What a worker needs to read files."""

    def __init__(
        self, options: Any, args: Namespace, settings: dict[str, Any], kept_so_far: set[str]
    ) -> None:
        self._options, self._args = options, args
        self._settings, self._kept_so_far = settings, kept_so_far
        self._choices: dict[tuple[str, ...], list[str]] = {}

    def read(self, files: dict[str, Piece]) -> dict[str, list[PieceWithRows] | Exception]:
        found: dict[str, list[PieceWithRows] | Exception] = {}
        for path, file in files.items():
            try:
                found[file.path] = self._pieces(path, file)
            except LogError as error:
                found[file.path] = LogError(str(error), error.option)
        return found

    def _pieces(self, path: str, file: Piece) -> list[PieceWithRows]:
        if file.path.encode(errors="replace").decode() != file.path:
            raise LogError(
                f"{printable(path)}: its name is not UTF-8, so it cannot be kept; rename it."
            )
        fields = path_fields(path, self._options.layout)

        def choose(headings: list[str]) -> list[str]:
            return [*self._columns(headings), *(name for name in headings if name in fields)]

        pieces: list[PieceWithRows] = []
        for part in read_sheets(path, replace(self._options, columns=choose), alone=False):
            asked = {"settings": self._settings, "asked_for": self._columns(part.record.headings)}
            pieces += pieces_of(part, file, asked)
        return [one.with_fields(number=number) for number, one in enumerate(pieces)]

    def _columns(self, headings: list[str]) -> list[str]:
        if (key := tuple(headings)) not in self._choices:
            needed = {*config.columns_to_keep(self._args, headings), *self._kept_so_far}
            self._choices[key] = [name for name in headings if name and name in needed]
        return self._choices[key]
