"""A fleet's logs, in memory or in files, as batches of stacks for independent jobs."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skfcprog._utils.parallel import Workers
from skfcprog._utils.table import as_frame
from skfcprog.io import Batch, FleetFiles, Index, joined_sources, read_fleet


@dataclass(frozen=True, eq=False, repr=False)
class FleetSource:
    """The batches: each a stack's rows in memory, or files to read. `index` is that of files.

    `table` is the whole fleet, if it was given in memory or is a single batch.
    """

    batches: list[Any]
    table: pd.DataFrame | None
    index: Index | None

    @classmethod
    def of(cls, given: Any, workers: Workers) -> "FleetSource":
        if isinstance(given, str | os.PathLike) or _is_a_list_of_paths(given):
            given = FleetFiles(given)
        if isinstance(given, FleetFiles):
            index = given._index(workers)
            if len(index.batches) > 1 or workers.client is not None:
                return cls(index.batches, None, index)
            table = index.batches[0].read()
            return cls(list(_by_stack(table)), table, index)
        table = as_frame(given)
        if not ({"stack", "time"} <= set(table) and table["time"].dtype.kind in "iuf"):
            table = read_fleet(table)
        return cls(list(_by_stack(table)), table, None)

    @property
    def path(self) -> str:
        return next(iter(self.batches[0].ids)) if self.table is None else path_of(self.table)

    @property
    def n_rows(self) -> int:
        return (
            sum(batch.n_rows for batch in self.batches) if self.table is None else len(self.table)
        )

    def name_of(self, batch: Any) -> Any:
        """Name a batch that failed as a whole."""
        return ", ".join(batch.names) if isinstance(batch, Batch) else batch[0]

    def record(self, sources: list[dict[str, Any]]) -> pd.DataFrame:
        """Return a frame that says what was read, given that of each batch that was read apart."""
        if self.index is None:
            return self.table
        sources = sources if self.table is None else [self.table.attrs["source"]]
        record = pd.DataFrame()
        record.attrs["source"] = joined_sources(sources, self.index)
        return record


def stacks_of(batch: Any) -> tuple[list[tuple[Any, pd.DataFrame]], dict[str, Any] | None]:
    """Return a batch's ids and rows, and what was read for them here."""
    if not isinstance(batch, Batch):
        return [batch], None
    table = batch.read()
    return list(_by_stack(table)), table.attrs["source"]


def path_of(log: pd.DataFrame) -> str:
    files = log.attrs.get("source", {}).get("files")
    return files[0]["path"] if files else "the table"


def _is_a_list_of_paths(given: Any) -> bool:
    return isinstance(given, list | tuple) and all(isinstance(k, str | os.PathLike) for k in given)


def _by_stack(log: pd.DataFrame) -> Iterator[tuple[Any, pd.DataFrame]]:
    """Yield each stack's rows in time order, with the little of the record that concerns them."""
    source = log.attrs.get("source", {})
    # One file stands for those that were read alike, and what they lost is the whole fleet's.
    files = list({str(file["columns"]): file for file in source.get("files", [])}.values())
    log = log.copy(deep=False)
    log.attrs = {}  # pandas copies these whole for each group
    codes, ids = pd.factorize(log["stack"])
    # The readers keep a stack's rows together, and a slice of them needs no copy.
    together = (codes[1:] >= codes[:-1]).all() and (codes >= 0).all()
    order = None if together else np.argsort(codes, kind="stable")
    bounds = (codes if together else codes[order]).searchsorted(np.arange(len(ids) + 1))
    for stack, first, stop in zip(ids.tolist(), bounds, bounds[1:], strict=False):
        rows = log.iloc[slice(first, stop) if order is None else order[first:stop]]
        rows = rows if rows["time"].is_monotonic_increasing else rows.sort_values("time")
        if source:
            start = source.get("starts", {}).get(str(stack))
            rows.attrs = {"source": source | {"files": files, "starts": None, "start": start}}
        yield stack, rows
