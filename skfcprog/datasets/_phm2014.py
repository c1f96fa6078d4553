"""A loader for a user's own copy of the IEEE PHM 2014 challenge data."""

import os
import re
from pathlib import Path
from typing import Any

from skfcprog._utils.validation import check_option
from skfcprog.io import read_log, read_polarization


def load_phm2014(
    folder: str | os.PathLike[str],
    stack: str = "FC1",
    *,
    raw: bool | None = None,
    return_polarization: bool = False,
) -> Any:
    """Load one stack of the IEEE PHM 2014 challenge from a folder. Nothing is downloaded.

    The data are provided by the FCLAB Federation, FR CNRS 3539, France, which asks for that
    acknowledgment (doi:10.25666/DATAUBFC-2021-07-19).

    Parameters
    ----------
    folder : path
        Searched with its subfolders, for CSV or Excel files under their distributed names.
    stack : {"FC1", "FC2"}, default="FC1"
    raw : bool, optional
        True reads the parts `FC1_Ageing_part1`, ... that are there, False reads
        `FC1_half_hourly`. By default the parts if they run from 1 without a gap, else that file.
    return_polarization : bool, default=False

    Returns
    -------
    log : DataFrame
        As `skfcprog.io.read_log` returns it: `time` (h), `voltage` (V), `current` (A), ...
    curves : dict
        With `return_polarization`, from the hour in the names `FC1_Pola_T000`, ... to a frame
        of `current` and `voltage`, in time order.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     with open(f"{folder}/FC1_Ageing_part1.csv", "w") as file:
    ...         print("Time (h),Utot (V),I (A)", "0,3.3,70", "1,3.2,70", sep="\\n", file=file)
    ...     load_phm2014(folder)["voltage"].tolist()
    [3.3, 3.2]
    """
    check_option(stack, "stack", ("FC1", "FC2"))
    check_option(raw, "raw", (None, True, False))
    if not Path(folder).is_dir():
        raise ValueError(f"{folder} is not a folder; give the one that holds the PHM 2014 files.")
    parts = _find(folder, rf"{stack}_Ageing_part(\d+)")
    half_hourly = _find(folder, rf"{stack}_half_hourly()")
    complete = bool(parts) and list(parts) == list(range(1, len(parts) + 1))
    paths = parts if raw or (raw is None and complete) else half_hourly
    if not paths:
        hint = " Pass raw=True to read those alone." if parts and raw is None else ""
        raise ValueError(
            f"{folder} lacks the log of {stack} asked for: it has {len(half_hourly)} "
            f"{stack}_half_hourly file and the {stack}_Ageing_part numbers {list(parts)}.{hint}"
        )
    log = read_log(list(paths.values()))
    if not return_polarization:
        return log
    curves = _find(folder, rf"{stack}_Pola_T(\d+)")
    if not curves:
        raise ValueError(f"{folder} has no polarization curves named like {stack}_Pola_T000.")
    return log, {float(hour): read_polarization(path) for hour, path in curves.items()}


def _find(folder: str | os.PathLike[str], stem: str) -> dict[int, Path]:
    """Map the number in each matching name to its file, preferring CSV to its Excel twin."""
    found: dict[int, Path] = {}
    for path in sorted(Path(folder).rglob("*"), key=lambda path: (path.suffix.lower(), path)):
        if match := re.fullmatch(rf"{stem}\.(?:csv|xlsx)", path.name, re.IGNORECASE):
            found.setdefault(int(match[1] or 0), path)
    return dict(sorted(found.items()))
