"""Shorten the first run, in which numba compiles, and give a sign of life while it lasts."""

import atexit
import subprocess
import sys
from contextlib import suppress
from functools import cache

from joblib import cpu_count
from numba.core import event

from skfcprog.cli._terminal import complain, is_watched


class _OnFirstCompilation(event.Listener):
    def __init__(self, owns_process: bool) -> None:
        self._owns_process, self._has_begun = owns_process, False

    def on_start(self, _: event.Event) -> None:
        if self._has_begun:
            return
        self._has_begun = True
        if is_watched():
            complain("compiling, which takes some seconds on the first run only")
        if self._owns_process and cpu_count() > 1:
            _compile_ahead()

    def on_end(self, _: event.Event) -> None:
        pass


@cache
def watch_for_compiling(owns_process: bool) -> None:
    event.register("numba:compile", _OnFirstCompilation(owns_process))


def _compile_ahead() -> None:
    """Have another core compile what a forecast needs last. If it fails, this process will."""
    script = (
        f"import sys; sys.path[:] = {sys.path!a}\n"
        "from skfcprog.trend._compile_ahead import compile_the_paths; compile_the_paths()"
    )
    command = [sys.executable, "-c", script]
    with suppress(OSError):
        helper = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        atexit.register(helper.wait)
        atexit.register(helper.kill)  # which runs first
