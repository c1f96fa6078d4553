"""What the examples share: their flags, the measured data, and printing and saving."""

import argparse
import os
from pathlib import Path

import matplotlib.pyplot as plt

from skfcprog.datasets import make_stack
from skfcprog.io import read_log

DATA = Path(
    os.environ.get("SKFCPROG_DATA", Path(__file__).resolve().parents[2] / "shared" / "data")
)
plt.rcParams["axes.prop_cycle"] = plt.cycler(color=["#0072B2", "#D55E00", "#009E73", "#222222"])
plt.rcParams["figure.constrained_layout.use"] = True


def options(description: str) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a small run, only to see it work")
    parser.add_argument(
        "--out", type=Path, default=Path("build/figures"), help="folder for figures"
    )
    return parser.parse_args()


def fc1():
    """Return the name and the log of stack FC1, or of a simulated stack where FC1 is absent."""
    path = DATA / "phm2014" / "FC1_half_hourly.csv"
    if path.exists():
        return "FC1", read_log(path, columns=[])[["time", "voltage"]]
    print(f"No {path}: set SKFCPROG_DATA. A simulated stack stands in for FC1.")
    return "Simulated stack", make_stack(1154, step=0.5, random_state=0)[["time", "voltage"]]


def show(title: str, table, digits: int = 3) -> None:
    print(f"\n{title}\n{table.round(digits).to_string()}", flush=True)


def save(figure, folder: Path, name: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png", dpi=110)
    plt.close(figure)
    print(f"Wrote {folder / name}.png")
