"""Small simulated depots in the working folder, and a monitor's history of them."""

import os
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd

from skfcprog._utils.parallel import Workers
from skfcprog.io import Source, index_files
from skfcprog.monitoring import update_arguments
from skfcprog.monitoring._monitor import _history_in
from skfcprog.monitoring._store import opened

FIRST_DAY = pd.Timestamp("2025-01-01")
RATES = {"B1": 2.0e-5, "B2": 2.4e-5, "B3": 1.6e-5}
_SECONDS = count(1_700_000_000)


def bus(name, days=120, step=6.0, rate=None):
    """A stack that loses 5% in 7,000 to 10,000 h, at one current."""
    time = np.arange(0, 24 * days, step)
    noise = np.random.default_rng(int(name[1:])).normal(0, 1e-3, (len(time), 2)).T
    return pd.DataFrame(
        {
            "date": FIRST_DAY + pd.to_timedelta(time, unit="h").round("s"),
            "voltage (V)": (3.3 - (rate or RATES[name]) * time + noise[0]).round(4),
            "current (A)": (70 + 100 * noise[1]).round(2),
        }
    )


def month(name, number, **options):
    rows = bus(name, 31 * number, **options)
    return rows[rows["date"].dt.month == number]


def save(rows, path):
    """Each file is newer than the one before, however coarse the disk's clock is."""
    path = Path("logs", path)
    path.parent.mkdir(parents=True, exist_ok=True)
    rows.to_csv(path, index=False)
    os.utime(path, (second := next(_SECONDS), second))


def deliver(*months):
    for name in RATES:
        for number in months:
            save(month(name, number), f"{name}/2025-{number:02d}.csv")


def archive():
    for path in Path("logs").rglob("*.csv*"):
        path.unlink()


def state(*lines, threshold="5%"):
    Path("project").mkdir(exist_ok=True)
    text = "\n".join(['logs = "../logs"', f'threshold = "{threshold}"', *lines])
    Path("project/skfcprog.toml").write_text(text, encoding="utf-8")


class Intake:
    """An update up to the merged `rows`, which needs no model."""

    def __init__(self, *flags):
        args = update_arguments("project", ["project", *flags])
        with opened(Path("project/history"), to_write=True) as store:
            history = _history_in(store, args)
            history.forget(args.forget or ())
            history.restore(args.restore or ())
            history.take_in(Workers())
            index = index_files(history.as_files(), Workers())
            tables = [batch.read() for batch in index.batches]
        self.sources = [Source.of(table) for table in tables]
        self.rows = in_order(pd.concat(map(Source.without, tables)))
        self.n_read, self.n_known, self.refused = history.n_read, history.n_known, index.refused
        self.cautions = {one.reason: one.facts for one in history.cautions()}


def in_order(rows):
    rows = Source.without(rows).astype({"stack": str})
    return rows.sort_values(["stack", "time"], kind="stable", ignore_index=True)


def contents(folder="project/history"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}
