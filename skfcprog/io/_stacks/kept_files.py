"""A fleet whose files were read earlier, and may be gone. Their rows are merged as if read now."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeAlias

import pandas as pd

from skfcprog.io._options import Options
from skfcprog.io._part import IdCounts, Part
from skfcprog.io._stacks.file_names import FileName
from skfcprog.io._stacks.fleet_files import Batch, FleetFiles, Index
from skfcprog.io._stacks.merging import merge_fleet

if TYPE_CHECKING:
    from skfcprog._utils.parallel import Workers

# By file, the ids to take from it, or None for all.
Wanted: TypeAlias = Mapping[str, frozenset[str] | None]
Loader: TypeAlias = Callable[[], list[Part]]


@dataclass(frozen=True)
class _KeptBatch(Batch):
    load: Loader = list

    def _merge_files(self) -> pd.DataFrame:
        return merge_fleet(self.load(), self.options, self.naming, skip_faulty=True)


class KeptFiles(FleetFiles):
    """Each file's name, and its `counts`: of rows by id, or of all rows if it has no ids.

    `loader_for` returns what fetches the wanted rows, wherever that is then run. Rows that
    `are_in_memory` are merged only once.
    """

    def __init__(
        self,
        names: dict[str, FileName],
        counts: Mapping[str, IdCounts | int],
        options: Options,
        loader_for: Callable[[Wanted], Loader],
        are_in_memory: bool,
        left_out: Index,
    ) -> None:
        self._names, self.paths, self._options = names, list(names), options
        self._counts, self._loader_for, self._are_in_memory = counts, loader_for, are_in_memory
        self._refused, self._unfit = left_out.refused, left_out.unfit

    def _index(self, workers: "Workers") -> Index:
        index, batches = super()._index(workers), list[Batch]()
        for batch in index.batches:
            naming = batch.naming._replace(more_to_come=True)
            batches.append(
                _KeptBatch(**vars(replace(batch, naming=naming)), load=self._loader_for(batch.ids))
            )
        return replace(index, batches=batches, refused=index.refused | self._refused)

    def _are_small(self) -> bool:
        return self._are_in_memory

    def _look_into_files(self, workers: "Workers", whole: bool) -> dict[str, tuple]:
        counts = {path: self._counts[path] for path in self.paths}
        return {path: (None if isinstance(own, int) else own, []) for path, own in counts.items()}

    def _rows_without_ids(self, path: str) -> int:
        own = self._counts[path]
        return own if isinstance(own, int) else own.rows.total()
