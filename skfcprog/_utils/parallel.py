"""Run jobs through joblib or on a Dask cluster, with a progress bar where one is wanted."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from sklearn.utils.parallel import Parallel, delayed

_SECONDS_TO_CONNECT = 20


def run_jobs(
    jobs: Sequence[Any], n_jobs: int | None, label: str | None = None, prefer: str | None = None
) -> list[Any]:
    """Return the results of joblib's jobs in order. With a `label`, show a bar."""
    if label is None:
        return Parallel(n_jobs=n_jobs, prefer=prefer)(jobs)
    try:
        parallel = Parallel(n_jobs=n_jobs, prefer=prefer, return_as="generator")
    except ValueError:  # this backend tells only when a job is handed out
        return Parallel(n_jobs=n_jobs, prefer=prefer)(_counted_off(jobs, label))
    return list(_counted_off(parallel(jobs), label, len(jobs)))


@dataclass(frozen=True)
class Workers:
    """Where independent jobs run: on the cluster of a Dask client, or else through joblib."""

    n_jobs: int | None = None
    progress: bool = False
    client: Any = None

    @classmethod
    @contextmanager
    def of(cls, n_jobs: int | None, progress: bool, scheduler: Any) -> Iterator["Workers"]:
        """Connect to the `scheduler`, which is a Dask client, an address, or None for joblib."""
        if not isinstance(scheduler, str):
            yield cls(n_jobs, progress, scheduler)
            return
        try:
            from distributed import Client
        except ImportError as error:
            raise ValueError("`scheduler=` needs Dask: pip install 'skfcprog[dask]'.") from error
        try:
            client = Client(scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ValueError(f"no Dask scheduler answers at {scheduler}: {error}") from error
        with client:
            yield cls(n_jobs, progress, client)

    def run(
        self, jobs: Sequence[Callable[[], Any]], label: str, caught: Any, prefer: str | None = None
    ) -> list[Any]:
        """Return each job's result in order, or its error if that is one of those `caught`."""
        shown = label if self.progress else None
        if self.client is None:
            guarded = [delayed(_result_or_error)(job, caught) for job in jobs]
            with warnings.catch_warnings():
                # joblib mistakes a large stack for a memory leak, and restarts that worker.
                warnings.filterwarnings("ignore", "A worker stopped while some jobs")
                return run_jobs(guarded, self.n_jobs if len(jobs) > 1 else 1, shown, prefer)
        # Older versions of Dask would call a tuple of classes that is passed as an argument.
        guarded = [partial(_result_or_error, job, caught) for job in jobs]
        # Dask gives a lost worker's jobs to the others.
        futures = [self.client.submit(job, pure=False) for job in guarded]
        return [_fetched(one) for one in (_counted_off(futures, shown) if shown else futures)]


def _result_or_error(job: Callable[[], Any], caught: Any) -> Any:
    try:
        return job()
    except caught as error:
        error.__cause__ = error.__context__ = None
        return error.with_traceback(None)  # a traceback would keep the job's arrays alive


def _fetched(future: Any) -> Any:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        return MemoryError("each worker that took it was lost, as when it needs more memory.")


def _counted_off(items: Iterable[Any], label: str, total: int | None = None) -> Iterable[Any]:
    """Pass the items on, and show a bar on standard error."""
    from tqdm import tqdm

    return tqdm(items, desc=label, total=total, leave=False)
