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


def options(description: str) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a small run, only to see it work")
    parser.add_argument(
        "--out", type=Path, default=Path("build/figures"), help="folder for figures"
    )
    plt.rcParams["axes.prop_cycle"] = plt.cycler(color=["#0072B2", "#D55E00", "#009E73", "#222222"])
    plt.rcParams["figure.constrained_layout.use"] = True
    args = parser.parse_args()
    if args.quick:
        print("A quick run, too small to judge by.")
    return args


def fc1():
    """Return the name and the log of stack FC1, or of a simulated stack where FC1 is absent."""
    path = DATA / "phm2014" / "FC1_half_hourly.csv"
    if path.exists():
        return "FC1", read_log(path, columns=[])[["time", "voltage"]]
    print("FC1 was not found: set SKFCPROG_DATA. A simulated stack stands in for it.")
    return "Simulated stack", make_stack(1154, step=0.5, random_state=0)[["time", "voltage"]]


def show(title: str, table, digits: int = 3) -> None:
    print(f"\n{title}\n{table.round(digits).to_string()}", flush=True)


def save(figure, folder: Path, name: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png", dpi=110)
    print(f"Wrote {name}.png")


def save_bars(table, label: str, folder: Path, name: str) -> None:
    figure, ax = plt.subplots(figsize=(7, 4))
    table.iloc[::-1].plot.barh(ax=ax, xlabel=label, ylabel="")
    save(figure, folder, name)
