"""The history's folder, which changes from one whole state to the next or not at all.

Its files never change once they are written. The manifest names those of the present state, and is
replaced in one step. docs/history-format.md describes them.
"""

import hashlib
import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock, Timeout

from skfcprog import __version__
from skfcprog.io import HISTORY_MARK, LogError

FORMAT_VERSION = 1
_OUR_FILES = re.compile(r"(rows|_files|_runs|_replaced)-\d+-\d+\.parquet")
# Readers of a folder of Parquet pass over the names that begin with a dot or an underscore.
_DRAFT = ".draft-"
_BYTES_A_READ = 1 << 20


class HistoryError(LogError):
    """A monitor's history is damaged, of a newer release, in use, or cannot be written."""


class Store:
    """The state that a history is in. Its `checksums` are by the names of its files."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.generation = folder, 0
        self.checksums: dict[str, str] = {}
        self._drafts: dict[str, str] = {}
        with _naming_the_cause(folder, "read"):
            self._exists = self._read_manifest()
            for name, checksum in self.checksums.items():
                if not (folder / name).is_file():
                    raise _damaged(folder, f"{name} is missing")
                if _checksum_of_file(folder / name) != checksum:
                    raise _damaged(folder, f"{name} is not as it was written")

    def names(self, kind: str) -> list[str]:
        return [name for name in self.checksums if name.startswith(f"{kind}-")]

    def read(self, kind: str) -> pa.Table | None:
        """Return the one table of this kind, or None before the first was written."""
        return next((read_table(self.folder / name) for name in self.names(kind)), None)

    def draft(self, kind: str, table: pa.Table, **options: Any) -> str:
        """Write a file of the next state, and return the name that it will have."""
        if not self._exists:  # files without a manifest would look like a damaged history
            with _naming_the_cause(self.folder, "written"):
                self.folder.mkdir(exist_ok=True)
                self._write_manifest(0, {})
            self._exists = True
        name = f"{kind}-{self.generation + 1:06d}-{len(self._drafts)}.parquet"
        buffer = pa.BufferOutputStream()
        table = table.replace_schema_metadata({"skfcprog_format_version": str(FORMAT_VERSION)})
        pq.write_table(table, buffer, compression="zstd", **options)
        content = memoryview(buffer.getvalue())
        with _naming_the_cause(self.folder, "written"):
            _write_through(self.folder / f"{_DRAFT}{name}", content)
        self._drafts[name] = hashlib.sha256(content).hexdigest()
        return name

    def commit(self, without: list[str]) -> None:
        """Make the drafts part of the history, in place of these files."""
        kept = {name: checksum for name, checksum in self.checksums.items() if name not in without}
        with _naming_the_cause(self.folder, "written"):
            for name in self._drafts:
                os.replace(self.folder / f"{_DRAFT}{name}", self.folder / name)
            _flush_folder(self.folder)
            self._write_manifest(self.generation + 1, kept | self._drafts)
        self.generation, self.checksums, self._drafts = self.generation + 1, kept | self._drafts, {}
        self.tidy()

    def tidy(self) -> None:
        """Delete the files of ours that the manifest on the disk does not name."""
        with suppress(OSError, HistoryError):  # they do no harm, and the next update tries again
            named = _manifest_in(self.folder)["files"]
            for name in os.listdir(self.folder):
                if name.startswith(_DRAFT) or (_OUR_FILES.fullmatch(name) and name not in named):
                    (self.folder / name).unlink()

    def _read_manifest(self) -> bool:
        """Return whether there is a history."""
        if not os.path.lexists(self.folder):
            return False
        names = [name for name in os.listdir(self.folder) if not name.startswith(".")]
        if HISTORY_MARK in names:
            manifest = _manifest_in(self.folder)
            self.generation, self.checksums = manifest["generation"], manifest["files"]
        elif any(map(_OUR_FILES.fullmatch, names)):
            raise _damaged(self.folder, f"{HISTORY_MARK} is missing")
        elif names:
            raise HistoryError(
                f"{self.folder}: the history is to be kept here, but the folder holds other "
                f"files, such as {names[0]}. Move them elsewhere."
            )
        return bool(names)

    def _write_manifest(self, generation: int, checksums: Mapping[str, str]) -> None:
        manifest = {
            "format_version": FORMAT_VERSION,
            "written_by": f"skfcprog {__version__}",
            "generation": generation,
            "files": checksums,
        }
        text = json.dumps(manifest | {"checksum": _checksum_of_manifest(manifest)}, indent=2)
        _write_through(draft := self.folder / f"{_DRAFT}{HISTORY_MARK}", text.encode())
        os.replace(draft, self.folder / HISTORY_MARK)
        _flush_folder(self.folder)


@contextmanager
def opened(folder: Path, *, to_write: bool) -> Iterator[Store]:
    """Check a history, and keep other updates out of it. A reader waits for its turn."""
    real = Path(os.path.realpath(folder))
    # It lies beside the history, which a refusal must leave untouched.
    lock = FileLock(real.with_name(f".{real.name}.lock"))
    try:
        lock.acquire(timeout=0 if to_write else -1)
    except Timeout:
        raise HistoryError(f"{folder}: another update is at work on it; try again later.") from None
    except OSError as error:
        if to_write:  # a copy that cannot be written can still be read
            raise HistoryError(f"{folder}: cannot be written: {error.strerror}.") from error
    try:
        store = Store(folder)
        try:
            yield store
        finally:
            if to_write:
                store.tidy()
    finally:
        lock.release()


def read_table(path: Path, **options: Any) -> pa.Table:
    with pq.ParquetFile(path, **options) as file:
        return file.read()


def _manifest_in(folder: Path) -> dict[str, Any]:
    try:
        manifest = json.loads((folder / HISTORY_MARK).read_bytes())
        is_newer = manifest["format_version"] > FORMAT_VERSION
    except (ValueError, TypeError, KeyError):
        raise _damaged(folder, f"{HISTORY_MARK} cannot be read") from None
    if is_newer:
        raise HistoryError(
            f"{folder}: the history has format version {manifest['format_version']}, which is "
            f"newer than the {FORMAT_VERSION} that skfcprog {__version__} knows. It was left "
            "untouched; upgrade skfcprog."
        )
    if manifest.pop("checksum", None) != _checksum_of_manifest(manifest):
        raise _damaged(folder, f"{HISTORY_MARK} is not as it was written")
    return manifest


def _damaged(folder: Path, cause: str) -> HistoryError:
    return HistoryError(
        f"{folder}: the history is damaged: {cause}. It was left untouched; restore the whole "
        "folder from a backup."
    )


@contextmanager
def _naming_the_cause(folder: Path, done: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise HistoryError(
            f"{folder}: cannot be {done}: {error.strerror or error}. The history is in its last "
            "good state."
        ) from error


def _checksum_of_manifest(manifest: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(manifest, sort_keys=True).encode()).hexdigest()


def _checksum_of_file(path: Path) -> str:
    checksum = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(_BYTES_A_READ):
            checksum.update(block)
    return checksum.hexdigest()


def _write_through(path: Path, content: bytes | memoryview) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _flush_folder(folder: Path) -> None:
    """Make the names in a folder outlast a power cut, where the system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
