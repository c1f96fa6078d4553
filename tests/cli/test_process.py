"""Output files, the standard streams, and the process as a whole."""

import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

from skfcprog import __version__
from skfcprog.cli import main
from skfcprog.config import _inputs

pytestmark = pytest.mark.usefixtures("log")
PREDICT = "predict log.csv --threshold 3.22 --model linear"


def fail_with(error):
    def fail(*args, **options):
        raise error

    return fail


def packages_imported(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "skfcprog", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return {line.split("|")[-1].strip() for line in done.stderr.splitlines()}


@pytest.mark.parametrize("arguments", ["--help", "--version", "predict --help"])
def test_help_imports_no_numerical_library(arguments):
    imported = packages_imported(*arguments.split())
    assert "argparse" in imported
    assert not imported & {"numpy", "pandas", "sklearn", "numba"}


def test_only_a_report_imports_matplotlib():
    assert "matplotlib" not in packages_imported(*PREDICT.split())


@pytest.mark.parametrize("command", ["predict", "backtest", "fleet", "demo"])
def test_help_has_examples(cli, command):
    assert f"examples:\n  skfcprog {command} " in cli.text(f"{command} --help")
    assert cli.text("--version") == f"skfcprog {__version__}\n"


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("log.csv", "this is the input log.csv"),
        ("folder/../log.csv", "this is the input log.csv"),
        ("soft.html", "this is the input log.csv"),
        ("hard.html", "this is the input log.csv"),
        ("plan.csv", "this is the input plan.csv"),
        ("folder", "this is a folder"),
        ("new/", "this is a folder"),
        ("missing/out.html", "cannot be written"),
    ],
)
def test_a_bad_output_is_refused_before_reading(cli, monkeypatch, output, cause):
    Path("folder").mkdir()
    Path("plan.csv").touch()
    os.symlink("log.csv", "soft.html")
    os.link("log.csv", "hard.html")
    before = sorted(os.listdir())
    monkeypatch.setattr(_inputs, "read_log", fail_with(AssertionError("read too early")))
    assert f"error: {output}: {cause}" in cli.error(f"{PREDICT} --load plan.csv --report {output}")
    assert sorted(os.listdir()) == before


def test_a_report_replaces_the_old_one_whole_or_not_at_all(cli, monkeypatch):
    Path("out.html").write_text("old")
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fail_with(OSError(28, "No space left")))
        assert "out.html: cannot be written: No space" in cli.error(f"{PREDICT} --report out.html")
    assert Path("out.html").read_text() == "old"
    assert cli.json(f"{PREDICT} --report out.html")["model"] == "linear"
    assert Path("out.html").read_text("utf-8").endswith("</html>\n")
    assert sorted(os.listdir()) == ["log.csv", "out.html"]


def test_ctrl_c(monkeypatch, capsys):
    monkeypatch.setattr(_inputs, "read_log", fail_with(KeyboardInterrupt()))
    assert main(PREDICT.split()) == 130
    assert capsys.readouterr().err == "skfcprog: interrupted\n"


@pytest.mark.skipif(os.name == "nt", reason="Windows reports a closed pipe as another error")
@pytest.mark.parametrize("arguments", [PREDICT, "--help"])
def test_a_closed_pipe_is_quiet(monkeypatch, capsys, arguments):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert main(arguments.split()) == 141
    assert capsys.readouterr().err == ""


def test_an_ascii_terminal(monkeypatch):
    os.rename("log.csv", "é.csv")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "ascii"))
        assert main(["predict", "é.csv", "--threshold", "3.22"]) == 0
    assert all(part in stream.buffer.getvalue() for part in (b" +/- ", b" uV/h", rb"\xe9.csv"))


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_shows_only_on_a_terminal(monkeypatch, capsys, terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    assert main(["backtest", *PREDICT.split()[1:]]) == 0
    assert bool(capsys.readouterr().err) == terminal
