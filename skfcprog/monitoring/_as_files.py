"""A history's pieces as a fleet's files, for the analysis."""

from collections import Counter, defaultdict
from functools import partial
from pathlib import Path

from skfcprog.io import FileName, IdCounts, Index, KeptFiles, Loader, Options, Part, Wanted
from skfcprog.monitoring._pieces import Piece, PieceWithRows, as_part
from skfcprog.monitoring._row_files import read_rows

# A history of up to so many values is held in memory, and a larger one read a stack at a time.
_VALUES_IN_MEMORY = 50_000_000


def as_kept_files(
    folder: Path, pieces: list[Piece], names: dict[str, FileName], options: Options, left_out: Index
) -> KeptFiles:
    by_path = defaultdict(list)
    for piece in pieces:
        by_path[piece.path].append(piece)
    n_values = sum(piece.n_rows * len(piece.how_read["columns"]) for piece in pieces)
    in_memory = {}
    if n_values <= _VALUES_IN_MEMORY:
        in_memory = {id(one.piece): one for one in read_rows(folder, pieces)}

    def loader_for(wanted: Wanted) -> Loader:
        chosen = [
            piece
            for path, ids in wanted.items()
            for piece in by_path[path]
            if ids is None or piece.stack in ids
        ]
        thin = options.thin
        if in_memory:
            return partial(_as_parts, [in_memory[id(piece)] for piece in chosen], thin)
        return partial(_read_parts, folder, chosen, thin)

    return KeptFiles(
        {path: _name_of(own, names[path]) for path, own in by_path.items()},
        {path: _counts_of(own) for path, own in by_path.items()},
        options,
        loader_for,
        are_in_memory=bool(in_memory),
        left_out=left_out,
    )


def _name_of(pieces: list[Piece], name: FileName) -> FileName:
    """The name of a file of several vehicles is no stack's."""
    return name._replace(series="") if pieces[0].how_read["shares_its_file"] else name


def _counts_of(pieces: list[Piece]) -> IdCounts | int:
    if all(piece.stack is None for piece in pieces):
        return sum(piece.n_rows for piece in pieces)
    counts = IdCounts(Counter(), set())
    for piece in pieces:
        if piece.stack is not None:
            counts.rows[piece.stack] += piece.n_rows
            counts.pairs.update((piece.stack, beside) for beside in piece.how_read["ids_beside"])
    return counts


def _as_parts(pieces: list[PieceWithRows], thin: int) -> list[Part]:
    return [as_part(piece, columns, thin) for piece, columns in pieces]


def _read_parts(folder: Path, pieces: list[Piece], thin: int) -> list[Part]:
    return _as_parts(read_rows(folder, pieces), thin)
