"""A settings file, as the objects that the analysis takes."""

import os
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

import skfcprog
from skfcprog._flags.errors import UsageError
from skfcprog._flags.models import DEFAULT_MODEL, chosen_models
from skfcprog.config._arguments import parse_with_file
from skfcprog.config._inputs import expanded, fleet_files, one_log
from skfcprog.config._settings import settings_of
from skfcprog.io import FleetFiles

if TYPE_CHECKING:
    from skfcprog.analysis import FleetAnalysis, Settings


class Config:
    """What a settings file states. `load_config` makes one.

    Attributes
    ----------
    path : str
    settings : Settings
        For the fleet, with its logbook and its list of stacks.
    files : FleetFiles
        The logs, to be read as the file says.
    """

    def __init__(self, path: str) -> None:
        self.path = os.path.abspath(os.path.expanduser(path))
        self._args = self._parsed("fleet")

    def __repr__(self) -> str:
        return f"Config({self.path!r})"

    @property
    def settings(self) -> "Settings":
        return settings_of(self._args)

    @property
    def files(self) -> FleetFiles:
        return fleet_files(self._args, expanded(self._args.history))

    def analyse_fleet(self, progress: bool = False) -> "FleetAnalysis":
        """Return what `skfcprog fleet --config` reports."""
        with as_value_errors():
            return run_fleet(self._args, progress)

    def one_stack(self, stack: str | int | None = None) -> tuple[pd.DataFrame, "Settings"]:
        """Return a stack's log and its settings: the first two arguments of `analyse_stack`."""
        args = self._parsed("predict", *([] if stack is None else [f"--stack={stack}"]))
        args.logs = expanded(args.logs)
        return one_log(args), settings_of(args)

    def _parsed(self, command: str, *flags: str) -> Namespace:
        with as_value_errors():
            return parse_with_file(command, list(flags), self.path)


def load_config(path: str | os.PathLike[str]) -> Config:
    r"""Load a settings file.

    Parameters
    ----------
    path : path
        A TOML file with `logs`, `threshold`, and any other setting under its flag's name.

    Raises
    ------
    ValueError
        If the file cannot be read, or has a key or a value that no flag takes.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "skfcprog.toml")
    ...     _ = path.write_text('logs = "depot"\nthreshold = "10%"\nhold = 48')
    ...     load_config(path).settings.hold
    48.0
    """
    return Config(os.fspath(path))


def run_fleet(
    args: Namespace, progress: bool, kept: FleetFiles | None = None, client: Any = None
) -> "FleetAnalysis":
    """Analyse the logs that the arguments name, or the rows that a monitor has `kept` of them."""
    name = args.model or (DEFAULT_MODEL if args.smooth else None)
    steady: dict[str, Any] = {"rate_changes": 0.0} if args.steady else {}
    return skfcprog.analysis.analyse_fleet(
        kept or fleet_files(args, expanded(args.history)),
        fleet_files(args, expanded(args.running)) if args.running else None,
        replace(settings_of(args), until=None),
        chosen_models(args, [name])[name] if name else None,
        until=args.until,
        name=name,
        n_jobs=args.jobs,
        scheduler=client or args.scheduler,
        progress=progress,
        random_state=args.seed,
        **steady,
    )


@contextmanager
def as_value_errors() -> Iterator[None]:
    try:
        yield
    except UsageError as error:
        raise ValueError(str(error)) from error
