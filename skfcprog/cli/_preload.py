"""Load scikit-learn and numba on one core while a log is read on another."""

import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache

from skfcprog.cli._terminal import complain, is_watched


@contextmanager
def loading_the_models() -> Iterator[None]:
    """Do the imports beside the block; on a large log they take as long as the reading."""
    usual = sys.getswitchinterval()
    # The reader takes the interpreter lock often and briefly, and would wait 5 ms each time.
    sys.setswitchinterval(1e-4)
    try:
        with ThreadPoolExecutor(1) as pool:
            pool.submit(_load)  # a failure shows again where the module is used
            yield
    finally:
        sys.setswitchinterval(usual)


def _load() -> None:
    import skfcprog.report

    announce_compiling()
    skfcprog.base.end_of_life([0, 1], [1, 0], 0.5)  # the first kernel starts numba's compiler


@cache
def announce_compiling() -> None:
    """Give a sign of life on a terminal while numba compiles, which it does only on a first run."""
    if not is_watched():
        return
    from numba.core import event

    class Announcer(event.Listener):
        announced = False

        def on_start(self, _: event.Event) -> None:
            if not self.announced:
                complain("compiling, which takes some seconds on the first run only")
            self.announced = True

        def on_end(self, _: event.Event) -> None:
            pass

    event.register("numba:compile", Announcer())
