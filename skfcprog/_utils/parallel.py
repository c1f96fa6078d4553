"""Run joblib's jobs, with a progress bar where one is wanted."""

from collections.abc import Sequence
from typing import Any

from sklearn.utils.parallel import Parallel


def run_jobs(jobs: Sequence[Any], n_jobs: int | None, label: str | None = None) -> list[Any]:
    """Return the results in order. With a `label`, show a bar on standard error."""
    if label is None:
        return Parallel(n_jobs=n_jobs)(jobs)
    from tqdm import tqdm

    bar = {"total": len(jobs), "desc": label, "leave": False}
    try:
        parallel = Parallel(n_jobs=n_jobs, return_as="generator")
    except ValueError:  # this backend tells only when a job is handed out
        return Parallel(n_jobs=n_jobs)(tqdm(jobs, **bar))
    return list(tqdm(parallel(jobs), **bar))
