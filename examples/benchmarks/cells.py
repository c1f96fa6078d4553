"""A simulated log of 400 cells and 5000 hours, against its stack voltage alone."""

import tempfile
from contextlib import redirect_stdout
from functools import partial
from io import StringIO
from pathlib import Path

from _timing import QUICK, python, report, seconds

from skfcprog.cli import main
from skfcprog.datasets import make_cells, make_stack

N_CELLS, HOURS = (10, 300) if QUICK else (400, 5000)


def in_process(*arguments):
    with redirect_stdout(StringIO()):
        assert main(list(map(str, arguments))) == 0


if __name__ == "__main__":
    log = make_stack(HOURS, ageing="gamma", random_state=0)[["time", "voltage", "current"]]
    log = make_cells(
        log.eval(f"voltage = voltage * {N_CELLS / 5}"), N_CELLS, weak=7, random_state=0
    )
    runners = {"Past the imports": partial(partial, in_process)}
    if not QUICK:
        runners["As a process"] = partial(python, "-m", "skfcprog")
    with tempfile.TemporaryDirectory() as folder:
        log.round(4).to_csv(cells := Path(folder, "cells.csv"), index=False)
        log.iloc[:, :3].round(4).to_csv(stack := Path(folder, "stack.csv"), index=False)
        for how, run in runners.items():
            alone = seconds(run("predict", stack, "--threshold", "45%"))
            for flags in [], ["--cell-threshold", "0.25"]:
                ours = seconds(run("predict", cells, "--threshold", "45%", *flags))
                report(f"{how}, {N_CELLS} cells {' '.join(flags)}", ours, "the stack alone", alone)
