"""Write a file whole or not at all, and never over an input."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from skfcprog.io import HISTORY_MARK


class OutputError(ValueError):
    """An output that cannot be written. The message names it."""


def check_output(path: str, inputs: Iterable[str]) -> None:
    """Refuse, before any work is done, a path that `write_output` should not or cannot write."""
    with _draft(path) as (target, draft):
        if target.exists():
            for given in inputs:
                if os.path.exists(given) and target.samefile(given):
                    raise OutputError(f"{path}: this is the input {given}; choose another name.")
        if (target.parent / HISTORY_MARK).exists():
            raise OutputError(f"{path}: this lies in the history; choose another folder.")
        if path.endswith(("/", os.sep)) or (target.exists() and not target.is_file()):
            raise OutputError(f"{path}: this is a folder or a device; give the name of a file.")
        if target.exists() and not os.access(target, os.W_OK):
            raise OutputError(f"{path}: cannot be written: it is read-only.")
        draft.touch(exist_ok=False)


def write_output(path: str, text: str) -> None:
    """Write UTF-8 text beside `path`, then move it into place."""
    with _draft(path) as (target, draft):
        with draft.open("x", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)


@contextmanager
def _draft(path: str) -> Iterator[tuple[Path, Path]]:
    """Yield the file that `path` leads to, and a name beside it that is gone afterwards."""
    target = Path(os.path.realpath(path))
    draft = target.parent / f".skfcprog-{secrets.token_hex(8)}.tmp"
    try:
        yield target, draft
    except OSError as error:
        raise OutputError(f"{path}: cannot be written: {error.strerror}.") from error
    finally:
        if os.path.lexists(draft):
            draft.unlink()
