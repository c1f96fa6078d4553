"""An update, from the new files to the recorded run."""

import os
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from skfcprog import config
from skfcprog._diagnostics.cautions import Caution, caution
from skfcprog._flags.errors import UsageError
from skfcprog._flags.parser import settings_path
from skfcprog._utils.parallel import Workers
from skfcprog.analysis import FleetAnalysis, prepared_table
from skfcprog.monitoring._changes import find_changes
from skfcprog.monitoring._history import History
from skfcprog.monitoring._logs import Logs
from skfcprog.monitoring._runs import (
    record_run,
    runs_as_table,
    runs_before,
    runs_for_users,
    runs_from_table,
)
from skfcprog.monitoring._store import Store, opened
from skfcprog.monitoring._track_record import TrackRecord, check_earlier_runs

# The arguments that move a life, besides the logbook and the list of stacks.
_MOVE_A_LIFE = (
    "threshold signal baseline hold direction horizon at_current conditions gaps valid_range "
    "missing_values screen since model smooth steady seed rated_current usage factors n_cells "
    "cell_threshold lowest_cell"
)


@dataclass(frozen=True, repr=False, eq=False)
class FleetUpdate(FleetAnalysis):
    """What `Monitor.update` found: a `FleetAnalysis`, beside the earlier ones.

    Attributes
    ----------
    files : dict
        How many log files were `read` in this update, and how many are `known` to the history.
    changes : DataFrame
        By stack, with the largest moves first: the last run's `previous_date`, `previous_end` and
        `previous_action`, the `end` of life now, and its `move` in hours. A move by more than a
        review's time has the hours that are due to the stack's own `readings`, to its `use`, to
        the `settings` and to the whole `fleet`, and the largest of those as its `cause`. Without
        dates, times are on the log's clock.
    track_record : TrackRecord
    """

    files: dict[str, int] = field(default_factory=dict)
    changes: Any = None
    track_record: TrackRecord = None  # type: ignore[assignment]


class Monitor:
    """Keeps a fleet's history in the folder that `skfcprog init` made, and predicts from it.

    The settings are read from that folder at each call.

    Parameters
    ----------
    folder : path

    References
    ----------
    The manual: :doc:`/monitoring`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skfcprog.datasets import make_stack
    >>> with tempfile.TemporaryDirectory() as name:
    ...     folder = pathlib.Path(name)
    ...     _ = (folder / "skfcprog.toml").write_text('logs = "FC1.csv"\\nthreshold = "5%"')
    ...     make_stack(400, random_state=0).to_csv(folder / "FC1.csv", index=False)
    ...     monitor = Monitor(folder)
    ...     monitor.update(until=300).files, monitor.update().files, len(monitor.runs())
    ({'read': 1, 'known': 1}, {'read': 0, 'known': 1}, 2)
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(os.path.realpath(os.path.expanduser(folder)))
        self._arguments()

    def __repr__(self) -> str:
        return f"Monitor({str(self.folder)!r})"

    def update(
        self,
        until: Any = None,
        *,
        review_every: float | None = None,
        lead_time: float | None = None,
        n_jobs: int | None = None,
        scheduler: Any = None,
        progress: bool = False,
    ) -> FleetUpdate:
        """Take in the new and the changed files, predict, and record the run.

        Parameters
        ----------
        until : str, datetime or float, optional
            Answer and record as on this date, or at this hour on each stack's clock. The later
            rows are kept too.
        review_every, lead_time : float, optional
            In days, as for `Settings`. They overrule the settings file.
        n_jobs, scheduler, progress : optional
            As for `analyse_fleet`. A cluster's workers need the folder under the same path.

        Raises
        ------
        HistoryError
            If the history is damaged, newer than this release, in use, or cannot be written.
        """
        given = {
            "until": until,
            "review_every": review_every,
            "lead_time": lead_time,
            "jobs": n_jobs,
            "scheduler": scheduler,
        }
        args = self._arguments()
        vars(args).update({name: value for name, value in given.items() if value is not None})
        with config.as_value_errors():
            return run_update(args, progress)

    def forget(self, *files: str | os.PathLike[str]) -> None:
        """Take these logs' rows out of the history. Each is a name, a path or a wildcard."""
        with opened(self.folder / "history", to_write=True) as store:
            _history_in(store, self._arguments()).forget([str(file) for file in files])

    def restore(self, *files: str | os.PathLike[str]) -> None:
        """Bring back the rows of logs that were forgotten."""
        with opened(self.folder / "history", to_write=True) as store:
            _history_in(store, self._arguments()).restore([str(file) for file in files])

    def table(self) -> pd.DataFrame:
        """Return the history as the fleet table that the estimators take.

        Returns
        -------
        DataFrame
            `stack`, `time` in operating hours, the signal at its reference point, and any usage
            and factors. It has the stacks that were taken out too.
        """
        args = self._arguments()
        settings = replace(config.settings_of(args), until=None)
        with opened(self.folder / "history", to_write=False) as store:
            files = _history_in(store, args).as_files()
            return prepared_table(files, settings, args.until, Workers(args.jobs))

    def runs(self) -> pd.DataFrame:
        """Return every earlier prediction, a row a stack and run, in the order of their dates.

        Returns
        -------
        DataFrame
            The `run`'s number, the `stack`, and the `date`, `time` and `age` of its last row. The
            RUL is `operating_median`, `operating_lower` and `operating_upper`, at the `coverage`.
            The end of life is `end_date` and `end_time`, and the advice `action`, `safe_date` and
            `safe_time`. Times are on the log's clock.
        """
        with opened(self.folder / "history", to_write=False) as store:
            return runs_for_users(runs_from_table(store.read("_runs")))

    def _arguments(self) -> Namespace:
        with config.as_value_errors():
            return update_arguments(str(self.folder), [str(self.folder)])


def update_arguments(folder: str, words: list[str]) -> Namespace:
    """Return the arguments of `skfcprog update`, with what they leave open from the folder."""
    if not os.path.isfile(path := settings_path(folder)):
        raise UsageError(f"{folder}: it has no skfcprog.toml; make one with `skfcprog init`.")
    real_folder = os.path.realpath(os.path.dirname(path))
    args = config.parse_with_file("update", words, settings_path(real_folder))
    if args.running:
        raise UsageError(
            f"{path}: a history is of one fleet. Name all its files in logs, and none in running."
        )
    if "until" in args.from_file:
        raise UsageError(
            f"{path}: its until would give every update one answer; give it as a flag."
        )
    folders = [Path(one).resolve() for one in config.expanded(args.history)]
    if args.csv and set(folders) & set(Path(args.csv).resolve().parents):
        raise UsageError(
            f"{args.csv}: the next update would take it for a log; write it elsewhere."
        )
    args.folder, args.config = real_folder, path
    return args


def run_update(args: Namespace, progress: bool) -> FleetUpdate:
    config.settings_of(args)  # a mistake in them shows before any file is read
    with (
        opened(Path(args.folder, "history"), to_write=True) as store,
        Workers.of(args.jobs, progress, args.scheduler) as workers,
    ):
        history = _history_in(store, args)
        history.forget(args.forget or ())
        history.restore(args.restore or ())
        # The rows are safe from here on, even if they cannot be analysed.
        history.take_in(workers)
        analysis = config.run_fleet(args, progress, history.as_files(), workers.client)

        runs = runs_from_table(store.read("_runs"))
        stated = {name: getattr(args, name) for name in _MOVE_A_LIFE.split()}
        this_run = record_run(analysis, int(max(runs["run"], default=0)) + 1, stated)
        earlier, is_new = runs_before(runs, this_run)
        found = {one.name: getattr(analysis, one.name) for one in fields(analysis)}
        found["cautions"] = [*analysis.cautions, *history.cautions(), *_check_stacks(analysis)]
        update = FleetUpdate(
            **found,
            files={"read": history.n_read, "known": history.n_known},
            changes=find_changes(analysis, this_run, earlier),
            track_record=check_earlier_runs(analysis, this_run, earlier),
        )
        vars(update)["outlook"] = analysis.outlook  # which spares a forecast of each stack
        if is_new:
            store.draft("_runs", runs_as_table(runs, this_run))
            store.commit(without=store.names("_runs"))
        return update


def _check_stacks(analysis: FleetAnalysis) -> Iterator[Caution]:
    if silent := [k for k, life in analysis.stacks.items() if life.schedule.is_silent(life)]:
        yield caution("stacks:silent", stacks=silent)
    if any(one.reason == "faulty-stack" for one in analysis.cautions):
        yield caution("kept-fault")


def _history_in(store: Store, args: Namespace) -> History:
    return History(store, Logs(Path(args.folder), args, store.generation + 1))
