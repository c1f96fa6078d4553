"""The public readers."""

import os
from typing import Any

import pandas as pd

from skfcprog.io._errors import LogError

_NAMES = {"Time (h)": "time", "Utot (V)": "voltage", "I (A)": "current"}


def read_log(path_or_paths: Any, **options: Any) -> pd.DataFrame:
    """Read comma-separated logs in hours, volts and amperes as one table sorted by time."""
    single = isinstance(path_or_paths, str | os.PathLike)
    paths = [path_or_paths] if single else list(path_or_paths)
    parts = []
    for path in paths:
        try:
            part = pd.read_csv(path, encoding_errors="replace").rename(columns=_NAMES)
        except (OSError, ValueError) as error:
            raise LogError(f"{path}: {error}") from error
        if "time" not in part:
            raise LogError(f"{path}: no time column; name it with `time=`.", "time")
        parts.append(part)
    log = pd.concat(parts).sort_values("time", ignore_index=True)
    if "power" not in log and "voltage" in log and "current" in log:
        log["power"] = log["voltage"] * log["current"]
    first = [name for name in ("time", "voltage", "current", "power") if name in log]
    log = log[first + [name for name in log if name not in first]]
    log.attrs["source"] = {"files": [{"path": str(path)} for path in paths], "notes": []}
    return log


def describe_source(frame: pd.DataFrame) -> list[str]:
    """Say in a few lines what a reader took from its files."""
    return [file["path"] for file in frame.attrs["source"]["files"]]
