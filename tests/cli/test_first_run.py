import gc
import subprocess
import sys

import numpy as np
import pytest

from skfcprog import TrendRecoveryForecaster
from skfcprog._ageing.shapes import _trend
from skfcprog._utils.normals import normals
from skfcprog.cli import _first_run
from skfcprog.cli._preload import load_the_models
from skfcprog.trend._compile_ahead import compile_the_paths
from skfcprog.trend._future import _go_on
from skfcprog.trend._kernels import simulate


@pytest.mark.parametrize("watched", [True, False])
@pytest.mark.parametrize(("owns_process", "n_cores"), [(True, 2), (True, 1), (False, 2)])
def test_the_first_compilation_is_announced_and_helped_once(
    monkeypatch, capsys, watched, owns_process, n_cores
):
    helpers = []
    monkeypatch.setattr(_first_run, "is_watched", lambda: watched)
    monkeypatch.setattr(_first_run, "cpu_count", lambda: n_cores)
    monkeypatch.setattr(_first_run, "_compile_ahead", lambda: helpers.append(1))
    listener = _first_run._OnFirstCompilation(owns_process)
    listener.on_start(None)
    listener.on_start(None)
    assert capsys.readouterr().err.count("compiling") == watched
    assert len(helpers) == (owns_process and n_cores > 1)


def test_the_helper_runs_and_imports_nothing_from_the_working_folder(monkeypatch, tmp_path):
    (tmp_path / "numba.py").write_text("raise SystemExit(1)")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [folder for folder in sys.path if folder])
    at_exit = []
    monkeypatch.setattr(_first_run.atexit, "register", at_exit.append)
    _first_run._compile_ahead()
    helper = at_exit[0].__self__
    assert isinstance(helper, subprocess.Popen)
    assert helper.wait() == 0


def test_the_helper_compiles_what_a_forecast_needs():
    hours = np.arange(50.0)
    TrendRecoveryForecaster().fit(hours[:, None], 3 - 1e-3 * hours).predict_rul(2.9)
    kernels = simulate, normals, _trend, _go_on
    needed = [list(kernel.signatures) for kernel in kernels]
    compile_the_paths()
    assert [kernel.signatures for kernel in kernels] == needed


@pytest.mark.parametrize("owns_process", [True, False])
def test_garbage_is_collected_again_after_the_imports(monkeypatch, owns_process):
    calls = []
    monkeypatch.setattr(gc, "freeze", lambda: None)
    monkeypatch.setattr(gc, "enable", lambda: calls.append(1))
    monkeypatch.setattr(_first_run, "watch_for_compiling", lambda _: None)
    load_the_models(owns_process)
    assert len(calls) == owns_process


def test_garbage_is_collected_again_after_a_usage_error():
    script = "import gc; from skfcprog.cli import main; print(main(), gc.isenabled())"
    done = subprocess.run([sys.executable, "-c", script, "predict"], capture_output=True, text=True)
    assert done.stdout.split() == ["2", "True"]
