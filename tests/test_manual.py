"""The manual's snippets run, its links lead somewhere, and the benchmarks run in quick mode.

The other examples are run by the site's build, as its gallery.
"""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import skfcprog
from skfcprog import TrendRecoveryForecaster
from skfcprog.io import read_log

ROOT = Path(__file__).resolve().parents[1]
MANUAL = runpy.run_path(ROOT / "docs" / "pictures.py")
BENCHMARKS = sorted((ROOT / "examples" / "benchmarks").glob("[a-z]*.py"))


@pytest.mark.parametrize("page", MANUAL["PAGES"], ids=lambda page: page.name)
def test_snippets_run_and_links_resolve(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    MANUAL["follow"](page)
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.skipif(sys.platform != "linux", reason="they read peak memory from /proc")
@pytest.mark.parametrize("benchmark_script", BENCHMARKS, ids=lambda script: script.name)
def test_benchmarks_run(benchmark_script, tmp_path):
    done = subprocess.run(
        [sys.executable, benchmark_script, "--quick"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.strip()


@pytest.mark.parametrize("stack", ["FC1", "ZSW"])
def test_the_readmes_figures_are_what_the_example_measures(stack, data_folder, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    example = runpy.run_path(ROOT / "examples" / "measured_stacks.py")
    models = {"default": TrendRecoveryForecaster()}
    if stack == "FC1":
        scores = example["on_fc1"](models, example["fc1"]()[1])
    else:
        scores = example["on_zsw"](models, read_log(data_folder / "zsw" / "voltage_at_221A.csv"))
    best = scores["crps"].drop("default").idxmin()
    lines = (ROOT / "README.md").read_text(encoding="utf-8").splitlines()
    rows = [line.split("|") for line in lines if line.startswith(f"| {stack}")]
    assert best in rows[1][2]
    for row, model in zip(rows, ["default", best], strict=True):
        crps, holds, width = (float(cell.strip(" %")) for cell in row[3:6])
        assert (crps, width) == pytest.approx(
            scores.loc[model, ["crps", "width"]].tolist(), rel=0.04
        )
        assert holds / 100 == pytest.approx(scores.loc[model, "coverage"], abs=0.02)


def test_the_page_of_upgrades_begins_with_this_version():
    page = (ROOT / "docs" / "upgrading.md").read_text(encoding="utf-8")
    assert re.search(r"^## To (\S+)", page, re.MULTILINE)[1] == skfcprog.__version__


def rows_of(page, start):
    """Return the numbers in each row of a table whose first cell starts so."""
    lines = (ROOT / page).read_text(encoding="utf-8").replace("*", "").splitlines()
    cells = [line.split("|", 2)[2] for line in lines if line.startswith(f"| {start}")]
    return [[float(number) for number in re.findall(r"\d+\.?\d*", row)] for row in cells]


def test_the_readme_repeats_the_figures_of_the_benchmarks():
    benchmarks = "docs/benchmarks.md"
    ours = rows_of(benchmarks, "ensemble of the population")[0]
    trees = rows_of(benchmarks, "extra trees")[0]
    for k, fleet in enumerate(["Harris", "HUST", "Tongji"]):
        together, _, alone, *_ = rows_of(benchmarks, f"{fleet} |")[0]
        expected = [ours[k], trees[k], 100 * together, 100 * alone]
        assert rows_of("README.md", fleet)[0] == pytest.approx(expected)
    for stack, row in zip(["FC1,", "ZSW,"], rows_of(benchmarks, "trend and recovery"), strict=True):
        assert rows_of("README.md", stack)[0] == pytest.approx([row[1], 100 * row[2], row[3]])
    readme = " ".join((ROOT / "README.md").read_text(encoding="utf-8").split())
    for script in "particle_filter.py", "learners.py":
        assert f" {rows_of(benchmarks, f'`{script}`')[0][-1]:g} times as fast" in readme
    for knee in "knee in the log", "knee still to come":
        assert f"in {rows_of(benchmarks, knee)[0][0]:.0%} of" in readme
