"""Run jobs, with a progress bar where one is wanted."""

from collections.abc import Iterable, Sequence
from typing import Any

from sklearn.utils.parallel import Parallel


def run_jobs(jobs: Sequence[Any], n_jobs: int | None, label: str | None = None) -> list[Any]:
    """Return the results of joblib's jobs in order. With a `label`, show a bar."""
    if label is None:
        return Parallel(n_jobs=n_jobs)(jobs)
    try:
        parallel = Parallel(n_jobs=n_jobs, return_as="generator")
    except ValueError:  # this backend tells only when a job is handed out
        return Parallel(n_jobs=n_jobs)(_counted_off(jobs, label))
    return list(_counted_off(parallel(jobs), label, len(jobs)))


def _counted_off(items: Iterable[Any], label: str, total: int | None = None) -> Iterable[Any]:
    """Pass the items on, and show a bar on standard error."""
    from tqdm import tqdm

    return tqdm(items, desc=label, total=total, leave=False)
