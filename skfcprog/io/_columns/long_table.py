"""Turn a table of names and values, as databases and dashboards export, into a column a name."""

import numpy as np
import pandas as pd
import pyarrow as pa

from skfcprog._signals.headings import Label, parse_label
from skfcprog.io._columns.contents import has_decimals, holds
from skfcprog.io._columns.numbers import distinct, is_number
from skfcprog.io._errors import check_limit
from skfcprog.io._formats.header import SAMPLE_ROWS, is_value
from skfcprog.io._formats.table import RawTable
from skfcprog.io._options import Options
from skfcprog.io._source import FileRecord

# In order of preference: InfluxDB has a `_field` beside its `_measurement`.
_NAME_KEYS = (
    "field series channel signal tag tagname variable metric parameter sensor name key measurement"
)
_VALUE_KEYS = ("value", "val", "reading", "wert", "valeur")
_UNIT_KEYS = ("unit", "units", "einheit")


def widen_long_table(table: RawTable, options: Options, record: FileRecord) -> RawTable:
    """Return the table with a column for each name, where it cannot be read as it stands."""
    keys = [label.key for label in table.labels]
    names = [keys.index(key) for key in _NAME_KEYS.split() if key in keys]
    names = [at for at in names if not holds(table, at, is_value)]
    value = next((at for at, key in enumerate(keys) if key in _VALUE_KEYS), None)
    asked_for = {parse_label(n).key for n in (*options.names.values(), *options.column_names) if n}
    if not names or value is None or {keys[names[0]], keys[value]} & asked_for:
        return table
    lacking = asked_for - set(keys) - set(options.names)
    signals = {
        at: label.roles() - {"time", "stack"}
        for at, label in enumerate(table.labels)
        if holds(table, at, is_number)
    }
    if (options.names["voltage"] or "voltage" in set().union(*signals.values())) and not lacking:
        return table
    whole = _whole_columns(table)
    channels, channel = distinct(whole[names[0]].cast(pa.string()))
    named = {role for name in channels for role in parse_label(name).roles()} - {"time", "stack"}
    if not lacking and not named and _reads_plainly(table, names[0], value, options):
        return _from_columns(table.labels, whole, table.sample)

    unit = next((at for at, key in enumerate(keys) if key in _UNIT_KEYS), None)
    kept = [
        at
        for at, label in enumerate(table.labels)
        if at not in (names[0], value, unit)
        and (label.roles() & {"time", "stack"} or label.key in asked_for)
    ]
    row_keys = [whole[at] for at in kept]
    kept += [at for at, roles in signals.items() if roles - named and at not in kept]
    values = whole[value]
    # Values of one time make a row. A name that comes again at that time starts another.
    codes = pd.DataFrame({k: distinct(c.cast(pa.string()))[1] for k, c in enumerate(row_keys)})
    codes["repeat"] = codes.assign(channel=channel).groupby([*codes, "channel"]).cumcount()
    row = codes.groupby(list(codes), sort=False).ngroup().to_numpy()
    first = np.unique(row, return_index=True)[1]
    check_limit(len(channels), "columns")
    check_limit(len(channels) * len(first), "values to keep")

    labels, wide = [table.labels[at] for at in kept], [whole[at].take(first) for at in kept]
    for code, name in enumerate(channels):
        own = np.flatnonzero(channel == code)
        if name and any(
            is_number(str(cell)) for cell in values.take(own[:SAMPLE_ROWS]).to_pylist()
        ):
            symbol = None if unit is None else whole[unit][int(own[0])].as_py()
            labels.append(parse_label(f"{name} ({symbol})" if symbol else name))
            source = np.full(len(first), -1)
            source[row[own]] = own
            wide.append(values.take(pa.array(source, mask=source < 0)))
    record.note(f"Each name in column '{table.labels[names[0]].text}' was taken as a column.")
    heads = [column.drop_null()[:SAMPLE_ROWS].cast(pa.string()).to_pylist() for column in wide]
    sample = [[head[k] if k < len(head) else "" for head in heads] for k in range(SAMPLE_ROWS)]
    return _from_columns(labels, wide, sample)


def _reads_plainly(table: RawTable, names: int, values: int, options: Options) -> bool:
    """Whether the names are a fleet's only ids, or the table has measurements of its own."""
    roles = {at: label.roles() for at, label in enumerate(table.labels) if at != values}
    ids = [at for at in roles if "stack" in roles[at]]
    if options.kind == "fleet" and ids == [names] and not options.names["stack"]:
        return True
    return any(holds(table, at, has_decimals) for at in roles if "time" not in roles[at])


def _whole_columns(table: RawTable) -> list[pa.Array]:
    batches, n_rows = [], 0
    for batch in table.batches(list(range(len(table.labels)))):
        batches.append(batch)
        check_limit(n_rows := n_rows + len(batch[0]), "rows")
    return [pa.concat_arrays(parts) for parts in zip(*batches, strict=True)]


def _from_columns(
    labels: list[Label], columns: list[pa.Array], sample: list[list[str]]
) -> RawTable:
    return RawTable(labels, sample, lambda positions: iter([[columns[at] for at in positions]]))
