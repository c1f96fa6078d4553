"""A fleet's logs, in memory or in files, as batches of stacks for independent jobs."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from skfcprog._records.stack_log import StackLog
from skfcprog._utils.parallel import Workers
from skfcprog._utils.table import as_frame
from skfcprog.analysis._chain.events import as_known_at
from skfcprog.io import Batch, FleetFiles, Index, Source, index_files, join_sources, read_fleet


@dataclass(frozen=True, eq=False, repr=False)
class FleetBatches:
    """The batches: each a stack's id and log in memory, or files to read. `index` is that of files.

    `whole` has the rows of all stacks, if they were given in memory or are a single batch.
    """

    batches: list[Any]
    whole: StackLog | None
    index: Index | None

    @classmethod
    def of(cls, given: Any, workers: Workers) -> "FleetBatches":
        index = None
        if isinstance(given, FleetFiles):
            index = index_files(given, workers)
            if len(index.batches) > 1 or workers.client is not None:
                return cls(index.batches, None, index)
            table = index.batches[0].read()
        else:
            table = as_frame(given)
            if not ({"stack", "time"} <= set(table) and table["time"].dtype.kind in "iuf"):
                table = read_fleet(table)
        whole = StackLog.of(table)
        return cls(_split_by_stack(whole), whole, index)

    @property
    def path(self) -> str:
        """What to call the fleet in a message."""
        if self.whole is None:
            return next(iter(self.batches[0].ids))
        return next(iter(self.whole.source.paths), "the table")

    @property
    def is_in_memory(self) -> bool:
        return self.whole is not None or self.batches[0].read_ahead is not None

    @property
    def n_rows(self) -> int:
        if self.whole is None:
            return sum(batch.n_rows for batch in self.batches)
        return len(self.whole.rows)

    def source(self, by_batch: list[Source]) -> Source:
        """Return what was read of the whole fleet, given that of each batch that was read apart."""
        sources = by_batch if self.whole is None else [self.whole.source]
        return sources[0] if self.index is None else join_sources(sources, self.index)


def read_batch(batch: Any, until: Any) -> tuple[list[tuple[Any, StackLog]], Source]:
    """Return a batch's ids and logs up to an hour or a date, and what was read for them here."""
    logs, source = [batch], Source()
    if isinstance(batch, Batch):
        whole = StackLog.of(batch.read())
        logs, source = _split_by_stack(whole), whole.source
    if until is not None:
        logs = [(stack, known) for stack, log in logs if (known := as_known_at(log, until))]
    return logs, source


def batch_name(batch: Any) -> Any:
    return ", ".join(batch.names) if isinstance(batch, Batch) else batch[0]


def _split_by_stack(whole: StackLog) -> list[tuple[Any, StackLog]]:
    table = whole.rows
    codes, ids = pd.factorize(table["stack"])
    # The readers keep a stack's rows together, and a slice of them needs no copy.
    together = (codes[1:] >= codes[:-1]).all() and (codes >= 0).all()
    order = None if together else np.argsort(codes, kind="stable")
    bounds = (codes if together else codes[order]).searchsorted(np.arange(len(ids) + 1))
    logs = [
        StackLog(table.iloc[slice(*ends) if order is None else order[slice(*ends)]], source)
        for ends, source in zip(pairwise(bounds), whole.source.by_stack(ids.tolist()), strict=True)
    ]
    return list(zip(ids.tolist(), logs, strict=True))
