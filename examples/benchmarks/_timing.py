"""What the benchmarks share. Every figure is a ratio of two timings from the same run."""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import numpy as np

_parser = argparse.ArgumentParser(description=sys.modules["__main__"].__doc__)
_parser.add_argument("--quick", action="store_true", help="a small run, only to see it work")
QUICK = _parser.parse_known_args()[0].quick


def seconds(function: Callable[[], object], repeats: int = 5, warm: bool = True) -> float:
    """Return the best of several runs, after one that compiles."""
    if warm:
        function()
    best = np.inf
    for _ in range(1 if QUICK else repeats):
        started = time.perf_counter()
        function()
        best = min(best, time.perf_counter() - started)
    return best


def in_turns(*functions: Callable[[], object], repeats: int = 5) -> list[float]:
    """Return each function's best time. They take turns, so that a slow spell hits all."""
    rounds = [
        [seconds(function, 1, warm=turn == 0) for function in functions]
        for turn in range(1 if QUICK else repeats)
    ]
    return np.min(rounds, axis=0).tolist()


def compare(job: str, ours: float, peer: str, theirs: float) -> None:
    print(
        f"{job}: {ours:.4g} s; {peer}: {theirs:.4g} s; {theirs / ours:.3g} times as fast",
        flush=True,
    )


def python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    return partial(
        subprocess.run, command, check=True, capture_output=True, env=os.environ | environment
    )


def report(job, ours, baseline, theirs):
    print(f"{job}: {ours:.2f} s; {baseline}: {theirs:.2f} s; ratio {ours / theirs:.2f}", flush=True)


def have(peer: str) -> bool:
    if find_spec(peer) is None:
        print(f"{peer} is left out: install the benchmarks extra.")
    return find_spec(peer) is not None


def peak_megabytes(code: str) -> float:
    """Run code in a process of its own, and return its peak resident memory (Linux)."""
    report = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    output = subprocess.run([sys.executable, "-c", code + report], capture_output=True, check=True)
    return int(output.stdout.split()[-1]) / 1024


def command_megabytes(arguments: list[str]) -> float:
    """Return the peak memory of the command line with these arguments."""
    return peak_megabytes(f"from skfcprog.cli import main; assert main({arguments}) == 0")


def simulated_voltage(n_rows: int, step: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """Return X and y of a stack that loses 100 µV/h from 3.3 V, with drift and noise."""
    rng, hours = np.random.default_rng(0), step * np.arange(n_rows)
    drift = np.cumsum(rng.normal(0, 2e-4 * step**0.5, n_rows))
    return hours[:, None], 3.3 - 1e-4 * hours + drift + rng.normal(0, 2e-3, n_rows)
