"""A history's pieces, and how new, corrected and forgotten files change them."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from skfcprog._diagnostics.cautions import Caution, caution
from skfcprog._utils.parallel import Workers
from skfcprog.io import (
    FileName,
    Index,
    KeptFiles,
    LogError,
    find_copies,
    names_by_path,
    natural_order,
    one_begins_the_other,
    text_bytes,
)
from skfcprog.monitoring._as_files import as_kept_files
from skfcprog.monitoring._corrections import Corrections, find_corrections, without_rows_set_aside
from skfcprog.monitoring._logs import Logs
from skfcprog.monitoring._pieces import (
    Piece,
    PieceWithRows,
    pieces_as_table,
    pieces_from_table,
)
from skfcprog.monitoring._row_files import ROWS_A_FILE, read_rows, write_rows
from skfcprog.monitoring._store import Store

# So much text is read before its rows are put into the history.
_BYTES_A_ROUND = 1_000_000_000
_FORGOTTEN = "forgotten"


class History:
    """The pieces of an open store, and what this update has done to them."""

    def __init__(self, store: Store, logs: Logs) -> None:
        self._store, self._logs = store, logs
        listed = pieces_from_table(store.read("_files"))
        located = logs.after_a_move(listed)
        self._has_moved = located != listed
        self.pieces = [piece for piece in located if piece.replaced_by is None]
        self._set_aside = [piece for piece in located if piece.replaced_by is not None]
        self.n_read = 0
        self._refused: dict[str, Exception] = {}
        self._rows_replaced = Counter[str]()
        self._names: dict[str, FileName] = {}

    @property
    def n_known(self) -> int:
        return len({piece.path for piece in self.pieces})

    def forget(self, patterns: Iterable[str]) -> None:
        """Set the rows of these files aside, and bring back those that they had replaced."""
        if not (forgotten := [one for one in self._named(patterns, "forget") if one.n_rows]):
            return
        marks, paths = ({getattr(one, key) for one in forgotten} for key in ("mark", "path"))
        displaced = [
            one for one in self._set_aside if one.replaced_by in marks and one.path not in paths
        ]
        left: Any = {piece: PieceWithRows(replace(piece, n_rows=0), {}) for piece in forgotten}
        set_aside = [one.with_fields(replaced_by=_FORGOTTEN) for one in self._load(forgotten)]
        self._commit(self._brought_back(displaced), Corrections(left, set_aside))

    def restore(self, patterns: Iterable[str]) -> None:
        """Bring back the rows of files that were forgotten."""
        if forgotten := self._named(patterns, "restore"):
            self._add(self._brought_back(forgotten))

    def _named(self, patterns: Iterable[str], option: str) -> list[Piece]:
        pieces, kind = self.pieces, "file"
        if option == "restore":
            pieces = [piece for piece in self._set_aside if piece.replaced_by == _FORGOTTEN]
            kind = "forgotten file"
        named: list[Piece] = []
        for pattern in patterns:
            if not (found := [piece for piece in pieces if self._matches(piece.path, pattern)]):
                raise LogError(
                    f"`{option}=`: the history has no {kind} such as {pattern!r}.", option
                )
            named += found
        return list(dict.fromkeys(named))

    def _brought_back(self, pieces: list[Piece]) -> list[PieceWithRows]:
        self._set_aside = [piece for piece in self._set_aside if piece not in pieces]
        return [one.with_fields(replaced_by=None) for one in self._load(pieces)]

    def take_in(self, workers: Workers) -> None:
        """Read the files that are new or changed, or that the settings now read otherwise."""
        kept_so_far = {
            name for piece in self._one_of_each_kind() for name in piece.how_read["asked_for"]
        }
        for paths in self._in_rounds(self._paths_to_read()):
            found = self._logs.read(paths, kept_so_far, workers)
            new = [one for own in found.values() if isinstance(own, list) for one in own]
            self._refused |= {k: own for k, own in found.items() if isinstance(own, Exception)}
            self.n_read += len({one.piece.path for one in new})
            if new:
                new = without_rows_set_aside(new, self._set_aside, self._load)
                self._add(self._with_copies_named(new))
        if self._has_moved:
            self._commit([], Corrections({}, []))

    def as_files(self) -> KeptFiles:
        """Return all rows as a fleet's files. Call it while the store is open."""
        pieces = [piece for piece in self.pieces if piece.n_rows]
        if not pieces:
            self._refuse_an_empty_history()
        names = self._names or self._name(self.pieces)
        left_out = Index([], self._refused, unfit=self._logs.unfit)
        return as_kept_files(
            self._store.folder.resolve(), pieces, names, self._logs.options, left_out
        )

    def cautions(self) -> Iterator[Caution]:
        if not self._logs.files:
            yield caution("no-logs")
        if replaced := self._rows_replaced:
            yield caution("corrected", paths=list(replaced), n_rows=replaced.total())
        kinds = self._one_of_each_kind()
        for reason, differences in (
            ("read-otherwise", self._logs.settings_changed),
            ("not-kept", self._logs.columns_lacking),
        ):
            outdated = {piece.reading: names for piece in kinds if (names := differences(piece))}
            paths = [one.path for one in self.pieces if one.n_rows and one.reading in outdated]
            if paths:
                all_names = dict.fromkeys(name for own in outdated.values() for name in own)
                yield caution(reason, paths=list(dict.fromkeys(paths)), names=list(all_names))

    def _paths_to_read(self) -> list[str]:
        logs = self._logs
        outdated = {
            piece.reading
            for piece in self._one_of_each_kind()
            if logs.settings_changed(piece) or logs.columns_lacking(piece)
        }
        latest = {one.path: one for one in sorted(self.pieces, key=lambda one: one.generation)}

        def is_known(file: Piece) -> bool:
            known = latest.get(file.path)
            if known is None or (known.size, known.modified) != (file.size, file.modified):
                return False
            return known.reading not in outdated or not known.n_rows

        return sorted(
            (path for path, file in logs.files.items() if not is_known(file)), key=natural_order
        )

    def _one_of_each_kind(self) -> list[Piece]:
        return list({piece.reading: piece for piece in self.pieces if piece.n_rows}.values())

    def _in_rounds(self, paths: list[str]) -> Iterator[list[str]]:
        chosen, size = [], 0
        for path in paths:
            chosen.append(path)
            if (size := size + text_bytes([self._logs.located(path)])) > _BYTES_A_ROUND:
                yield chosen
                chosen, size = [], 0
        if chosen:
            yield chosen

    def _with_copies_named(self, new: list[PieceWithRows]) -> list[PieceWithRows]:
        """Let a copy such as "B07 (1).csv" go by its file's name, even once that file is gone."""
        located = self._logs.located
        named_as = {piece.path: piece.named_as for piece in self.pieces}
        pieces = {piece.path: piece for piece in (*self.pieces, *(one.piece for one in new))}

        def are_alike(path: str, other: str) -> bool:
            ours, theirs = pieces[path].fingerprint, pieces[other].fingerprint
            return bool(ours and ours == theirs) or one_begins_the_other(
                located(path), located(other)
            )

        copies = find_copies(list(pieces), are_alike)
        named_as |= {path: named_as.get(original, original) for path, original in copies.items()}
        return [
            one.with_fields(named_as=named_as.get(one.piece.path, one.piece.path)) for one in new
        ]

    def _add(self, new: list[PieceWithRows]) -> None:
        self._names = self._name([*self.pieces, *(one.piece for one in new)])
        # Files of one update are read side by side, so none of them corrects another.
        earlier = [piece for piece in self.pieces if piece.generation < new[0].piece.generation]
        may_restart = self._logs.options.clock is not None
        corrections = find_corrections(
            earlier, new, self._logs.files, self._names, self._load, may_restart
        )
        for piece, _ in corrections.set_aside:
            self._rows_replaced[piece.path] += piece.n_rows
        self._commit(new, corrections)
        if {piece.path for piece in self.pieces} != self._names.keys():
            self._names = {}

    def _commit(self, new: list[PieceWithRows], corrections: Corrections) -> None:
        """Write the new rows, with what stays of the files that lose rows or are small."""
        store, rows_by_file = self._store, Counter[Any]()
        for piece in self.pieces:
            rows_by_file[piece.kept_in] += piece.n_rows
        outdated = {piece.kept_in for piece in corrections.left}
        outdated |= {name for name, n_rows in rows_by_file.items() if n_rows < ROWS_A_FILE / 4}
        unchanged = [piece for piece in self.pieces if piece not in corrections.left]
        moving = [piece for piece in unchanged if piece.n_rows and piece.kept_in in outdated]
        staying = [piece for piece in unchanged if piece.n_rows and piece.kept_in not in outdated]
        left = list(filter(None, corrections.left.values()))
        loose = [*self._load(moving), *left, *new]
        # A file without rows is listed only so that it is not read again.
        read_now = {one.piece.path for one in new}
        empty = [
            piece
            for piece in (*unchanged, *(one.piece for one in left))
            if not piece.n_rows and piece.path in self._logs.files and piece.path not in read_now
        ]
        empty += [piece for piece, _ in new if not piece.n_rows]
        named = self._names or self._name([*self.pieces, *(one.piece for one in new)])
        names = {path: name.family for path, name in named.items()}
        pieces = [*staying, *(replace(piece, kept_in=None, first_row=0) for piece in empty)]
        pieces += write_rows(store, "rows", [one for one in loose if one.piece.n_rows], names)
        pieces.sort(key=lambda piece: (natural_order(piece.path), piece.generation, piece.number))
        set_aside = self._set_aside + write_rows(store, "_replaced", corrections.set_aside, names)
        store.draft("_files", pieces_as_table([*pieces, *set_aside]))
        emptied = set(store.names("_replaced")) - {piece.kept_in for piece in set_aside}
        store.commit(without=[*store.names("_files"), *filter(None, outdated), *emptied])
        self.pieces, self._set_aside, self._has_moved = pieces, set_aside, False

    def _name(self, pieces: list[Piece]) -> dict[str, FileName]:
        """Name the files as `fleet` would, if all were still there."""
        located = {piece.named_as: self._logs.located(piece.named_as) for piece in pieces}
        roots = {root: self._logs.located(root) for root in {piece.root for piece in pieces}}
        given = {
            located[one.named_as]: located[one.named_as]
            if one.root == one.path
            else roots[one.root]
            for one in pieces
        }
        names = names_by_path(given, self._logs.options.layout)
        return {piece.path: names[located[piece.named_as]] for piece in pieces}

    def _load(self, pieces: list[Piece]) -> list[PieceWithRows]:
        return read_rows(self._store.folder, pieces)

    def _matches(self, path: str, pattern: str) -> bool:
        pattern = pattern.replace("\\", "/")
        is_named = f"/{path}".endswith(f"/{pattern}") or fnmatchcase(f"/{path}", f"*/{pattern}")
        return is_named or Path(pattern).resolve() == Path(self._logs.located(path))

    def _refuse_an_empty_history(self) -> None:
        for error in self._refused.values():
            raise error
        cause = "no file fits `layout=`" if self._logs.unfit else "no new log was found"
        raise LogError(f"{self._store.folder}: the history holds no rows, and {cause}.")
