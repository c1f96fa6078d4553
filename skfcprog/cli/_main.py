"""Run a command, and turn whatever a user can cause into one line and an exit code."""

import atexit
import gc
import os
import sys
from argparse import Namespace
from collections.abc import Sequence

from skfcprog._flags.errors import UsageError
from skfcprog._flags.parser import build_parser, command_parsers, settings_path
from skfcprog._utils.text import as_flags
from skfcprog.cli._terminal import complain, show

_BAD_INPUT = 2
_INTERRUPTED = 130
_PIPE_CLOSED = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code.

    Parameters
    ----------
    argv : list of str, optional
        The arguments after the program's name. By default those of the process.

    Returns
    -------
    int
        0 on success, 2 for bad usage or input, 130 after Ctrl-C and 141 for a closed pipe.

    Examples
    --------
    >>> main(["--version"])  # doctest: +ELLIPSIS
    skfcprog ...
    0
    """
    usual_threshold = gc.get_threshold()
    if owns_process := argv is None:
        gc.disable()  # until the imports are done, of which it would take a tenth
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        # Arrow's own allocator reserves a gigabyte, which counts against a limit on the memory.
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    try:
        return _print(_run(list(sys.argv[1:] if argv is None else argv), owns_process))
    except UsageError as error:
        complain(f"error: {as_flags(str(error))}")
        return _BAD_INPUT
    except KeyboardInterrupt:
        complain("interrupted")
        return _INTERRUPTED
    finally:
        if owns_process:
            gc.set_threshold(*usual_threshold)
            gc.enable()


def _run(argv: list[str], owns_process: bool) -> str:
    try:
        args = _parse(argv)
    except SystemExit:  # after --help or --version
        return ""
    from skfcprog.cli._commands import run  # only now, so that --help starts at once

    args.argv, args.owns_process = argv, owns_process
    return run(args) + "\n"


def _parse(argv: list[str]) -> Namespace:
    command, *words = argv or [""]
    if command == "update":
        folder = command_parsers()[command].parse_args(words).folder
        from skfcprog.monitoring import update_arguments

        return update_arguments(folder, words)
    has_a_file = command == "init" or any(word.partition("=")[0] == "--config" for word in words)
    if command not in ("predict", "backtest", "fleet", "init") or not has_a_file:
        return build_parser().parse_args(argv)
    given = command_parsers()[command].parse_args(words)
    from skfcprog.config import parse_with_file

    path = given.config
    if command == "init" and path is None and os.path.isfile(own := settings_path(given.folder)):
        path = own  # what it states already holds for this look at the logs too
    return parse_with_file(command, words, path)


def _print(text: str) -> int:
    try:
        show(text, sys.stdout)
    except OSError as error:
        # Python flushes once more at exit, which would fail aloud.
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return _PIPE_CLOSED
        raise UsageError(f"standard output cannot be written: {error.strerror}.") from error
    return 0
