import json

import numpy as np
import pandas as pd
import pytest

from skfcprog.cli import main


class Command:
    """Runs the command line in this process, on arguments separated by spaces."""

    def __init__(self, capsys):
        self.capsys = capsys

    def text(self, arguments):
        code, (out, err) = main(arguments.split(" ")), self.capsys.readouterr()
        assert code == 0, err
        return out

    def json(self, arguments):
        return json.loads(self.text(f"{arguments} --json"), parse_constant=pytest.fail)

    def error(self, arguments):
        code, (out, err) = main(arguments.split(" ")), self.capsys.readouterr()
        assert (code, out, err.count("\n")) == (2, "", 1)
        return err


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Command(capsys)


@pytest.fixture
def log(cli):
    """`log.csv`: 300 h of a stack that loses 200 µV/h, and so is at 3.22 V after 400 h."""
    time = np.arange(301.0)
    volts = 3.3 - 2e-4 * time + np.random.default_rng(0).normal(0, 1e-3, len(time))
    frame = pd.DataFrame({"Time (h)": time, "Utot (V)": volts.round(5), "I (A)": 70.0})
    frame.to_csv("log.csv", index=False)
    return frame
