"""Drop the rows that are not wanted as they are read, so that they take no memory."""

import numpy as np
import pandas as pd
import pyarrow as pa

from skfcprog.io._columns.collectors import Ids
from skfcprog.io._columns.selection import Selection
from skfcprog.io._formats.workbook import WORKBOOKS
from skfcprog.io._options import Options
from skfcprog.io._source import FileRecord


class RowChoice:
    """Keeps the rows of the wanted ids, and of each id one in `thin`."""

    def __init__(self, selection: Selection, options: Options, record: FileRecord) -> None:
        self.thin, self.wanted, self.ids = options.thin, options.only_ids, Ids()
        self.position = selection.roles.get("stack", next(iter(selection.ids), None))
        self.rows_so_far = np.zeros(1, dtype=np.int64)
        if record.dialect["format"] in WORKBOOKS:  # a row there may take its id from the one above
            self.wanted = self.position = None
        if self.thin > 1:
            record.note(f"One row in {self.thin} was kept.")

    def kept(self, cells: dict[int, pa.Array]) -> dict[int, pa.Array]:
        if self.wanted is None and self.thin == 1:
            return cells
        codes = np.zeros(len(next(iter(cells.values()))), dtype=np.int32)
        if self.position is not None:
            codes = self.ids.codes_of(cells[self.position]) + 1
        names = self.ids.places
        keep = np.array([self.wanted is None or name in self.wanted for name in names])[codes]
        if self.thin > 1:
            before = np.pad(self.rows_so_far, (0, len(names) - len(self.rows_so_far)))
            in_batch = pd.Series(codes).groupby(codes).cumcount().to_numpy()
            keep &= (before[codes] + in_batch) % self.thin == 0
            self.rows_so_far = before + np.bincount(codes, minlength=len(names))
        return {position: column.filter(pa.array(keep)) for position, column in cells.items()}
