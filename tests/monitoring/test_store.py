"""The history is in its last good state, whatever happens to an update."""

import errno
import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from depots import Intake, archive, contents, deliver, month, save

from skfcprog.monitoring import HistoryError, Monitor
from skfcprog.monitoring._pieces import pieces_from_table
from skfcprog.monitoring._store import Store, opened

HISTORY, MANIFEST = Path("project/history"), Path("project/history/_skfcprog.json")


class Killed(BaseException):
    pass


def failing_at(step, error, monkeypatch):
    """Let the steps on the disk fail from this one on, and return those that are tried."""
    tried = []

    def fails(usual):
        def step_on_the_disk(*arguments, **options):
            tried.append(usual)
            if len(tried) > step:
                raise error
            return usual(*arguments, **options)

        return step_on_the_disk

    for owner, name in (os, "fsync"), (os, "replace"), *[(Path, "unlink")] * (error is Killed):
        monkeypatch.setattr(owner, name, fails(getattr(owner, name)))
    return tried


@pytest.mark.parametrize("is_the_first", [True, False])
def test_an_update_that_is_killed_at_any_step(is_the_first, monkeypatch):
    save(month("B3", 1).assign(stack="B1"), "january.csv")
    before = 0 if is_the_first else len(Intake().rows)
    save(month("B1", 1).assign(stack="B1"), "january.csv")
    save(month("B1", 2).assign(stack="B1"), "february.csv")
    shutil.copytree("project", "before")
    with monkeypatch.context() as patch:
        tried = failing_at(1000, Killed, patch)
        after, files = Intake().rows, contents()
    seen = set()
    for step in range(len(tried)):
        shutil.rmtree("project")
        shutil.copytree("before", "project")
        with monkeypatch.context() as patch:
            failing_at(step, Killed, patch)
            patch.setattr("filelock.BaseFileLock.release", lambda *_, **__: None)
            patch.setattr("filelock.BaseFileLock.acquire", lambda *_, **__: None)
            with pytest.raises(Killed):
                Intake()
        pieces = pieces_from_table(Store(HISTORY).read("_files"))
        seen.add(sum(piece.n_rows for piece in pieces if piece.replaced_by is None))
        pd.testing.assert_frame_equal(Intake().rows, after)
        assert contents() == files
    assert seen == {before, len(after)}


@pytest.mark.parametrize("step", range(4))
def test_a_full_disk(step, monkeypatch):
    deliver(1)
    Intake()
    before = contents()
    deliver(2)
    failing_at(step, OSError(errno.ENOSPC, "No space left on device"), monkeypatch)
    with pytest.raises(HistoryError, match=r"No space left on device\. .* last good state"):
        Intake()
    assert contents() == before


def test_two_updates_do_not_mix():
    deliver(1)
    with opened(HISTORY, to_write=True), pytest.raises(HistoryError, match="another update"):
        Intake()
    assert Intake().n_read == 3


def with_a_bit_flipped(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def with_entries(**entries):
    MANIFEST.write_text(json.dumps(json.loads(MANIFEST.read_text()) | entries))


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        (lambda: with_a_bit_flipped(next(HISTORY.glob("rows*"))), "rows.* is not as it was"),
        (lambda: next(HISTORY.glob("_files*")).unlink(), "_files.* is missing"),
        (MANIFEST.unlink, "json is missing"),
        (lambda: MANIFEST.write_text("{"), "json cannot be read"),
        (lambda: with_entries(files={}), "json is not as it was"),
        (lambda: with_entries(format_version=2), "version 2, which is newer"),
    ],
)
def test_a_damaged_or_newer_history_is_refused_and_left_untouched(harm, cause):
    deliver(1)
    Intake()
    harm()
    before = contents()
    deliver(2)
    for use in Monitor.update, Monitor.table, Monitor.runs:
        with pytest.raises(HistoryError, match=cause):
            use(Monitor("project"))
    assert contents() == before


def test_files_that_are_not_ours_are_left_alone():
    deliver(1)
    HISTORY.mkdir()
    (HISTORY / "notes.txt").write_text("mine")
    with pytest.raises(HistoryError, match=r"other files, such as notes\.txt"):
        Intake()
    (HISTORY / "notes.txt").unlink()
    Intake()
    (HISTORY / "notes.txt").write_text("mine")
    deliver(2)
    Intake()
    assert contents()["notes.txt"] == b"mine"


def test_a_history_of_format_1_opens_whole_and_goes_on():
    """The folder was written once, from the first three months of `depots`. Never change it."""
    shutil.copytree(Path(__file__).with_name("format_1"), HISTORY)
    monitor = Monitor("project")
    runs = monitor.runs()
    assert runs["date"].dt.month.tolist() == [1] * 3 + [2] * 3 + [3] * 3
    assert runs["operating_median"].iloc[-3:].tolist() == pytest.approx(
        [3986.5, 3485.1, 5719.8], abs=0.1
    )
    kept = Intake().rows
    deliver(4)
    update = monitor.update()
    assert update.files == {"read": 3, "known": 12}
    assert update.changes["previous_date"].map(str).tolist() == ["2025-03-31 18:00:00"] * 3
    assert "settings" not in set(update.changes["cause"])
    assert update.track_record.summary()["readings"]["checked"] > 15

    archive()
    shutil.rmtree(HISTORY)
    deliver(1, 2, 3)
    pd.testing.assert_frame_equal(kept, Intake().rows, atol=2e-4)
