"""Load scikit-learn and numba on one core while a log is read on another."""

import gc
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager


@contextmanager
def loading_the_models(owns_process: bool) -> Iterator[None]:
    """Do the imports beside the block; on a large log they take as long as the reading."""
    usual = sys.getswitchinterval()
    # The reader takes the interpreter lock often and briefly, and would wait 5 ms each time.
    sys.setswitchinterval(1e-4)
    try:
        with ThreadPoolExecutor(1) as pool:
            # A failure shows again where the module is used.
            pool.submit(load_the_models, owns_process)
            yield
    finally:
        sys.setswitchinterval(usual)


def load_the_models(owns_process: bool) -> None:
    """Import them. In a process of our own, the garbage collector has been off until now."""
    import skfcprog.report
    from skfcprog.cli._first_run import watch_for_compiling

    watch_for_compiling(owns_process)
    skfcprog.base.end_of_life([0, 1], [1, 0], 0.5)  # the first kernel starts numba's compiler
    if owns_process:
        gc.freeze()
        gc.enable()
