"""Answers for simulated stacks, whose true ends are known."""

import numpy as np
import pandas as pd

from skfcprog._records.settings import Settings
from skfcprog.analysis import analyse_fleet, analyse_stack
from skfcprog.base import BaseForecaster
from skfcprog.datasets import make_cells, make_depot, make_fleet, make_service_stack, make_stack
from skfcprog.report import FleetPrognosis, Prognosis


def simulated_stack(forecaster: BaseForecaster, name: str) -> Prognosis:
    """Predict from the start of a simulated log, and note how the rest of it went."""
    log, until = make_stack(2000, random_state=0), 500
    analysis = analyse_stack(log, Settings("4.5%", until=until), forecaster, name=name)
    truth = analysis.indicator.rule.find(log["time"], log["voltage"]) - until
    notes = (
        f"No file was read: the log is that of a simulated 5-cell stack at 70 A, up to {until} h.",
        f"Run on, the simulation reaches its end of life {truth:,.0f} h later.",
    )
    return Prognosis(analysis, notes, "simulated stack")


def simulated_weak_cell(forecaster: BaseForecaster, name: str) -> Prognosis:
    """Predict a cycling short stack that has a weak cell, and a few faulty readings."""
    n_cells, until = 20, 1000
    log = make_service_stack("bench", 1400, random_state=0)
    log = log.assign(voltage=log["voltage"] * n_cells / 300)  # that simulator has 300 cells
    log = make_cells(log.iloc[:, :4], n_cells, weak=17, random_state=0)
    log.loc[log["time"].between(400, 402), "voltage"] = 9.9e37
    settings = Settings("10%", until=until, cell_threshold=0.55)
    note = (
        f"No file was read: the log is that of a simulated {n_cells}-cell stack under a cycling "
        f"load, up to {until:,} h, with a weak cell and an overloaded sensor put in."
    )
    return Prognosis(
        analyse_stack(log, settings, forecaster, name=name), (note,), "simulated stack"
    )


def simulated_fleet(seed: int) -> FleetPrognosis:
    """Learn from simulated stacks that failed, and predict others of various ages."""
    columns, n_running = ["stack", "time", "voltage"], 12
    history, running = (make_fleet(n, random_state=k)[0] for k, n in enumerate((30, n_running)))
    ends = running.groupby("stack")["time"].transform("max")
    running = running[running["time"] <= ends * np.linspace(0.3, 0.9, n_running)[running["stack"]]]
    running = running.assign(stack="S" + (running["stack"] + 1).astype(str))
    settings = Settings(2.384, hold=0)
    analysis = analyse_fleet(history[columns], running[columns], settings, random_state=seed)
    return FleetPrognosis(analysis, ("No file was read: all the stacks are simulated.",))


def simulated_depot(seed: int) -> FleetPrognosis:
    """Learn what costs life from young buses, and ask what fewer starts would give."""
    depot = make_depot(12, random_state=0)
    settings = Settings(
        "10%", factors=["design"], what_if={"starts": 0.1}, target=8000, n_cells=300
    )
    # Each log ends on the same day.
    hours_ago = depot.log.groupby("stack")["time"].transform("max") - depot.log["time"]
    dates = pd.Timestamp("2026-03-01") - pd.to_timedelta(hours_ago, unit="h").dt.round("s")
    analysis = analyse_fleet(depot.log.assign(time=dates), None, settings, random_state=seed)
    shares = ", ".join(f"{name} {share:.0%}" for name, share in depot.effects.iloc[:-1].items())
    notes = (
        "No file was read: all the stacks are simulated.",
        f"The true shares of the wear are {shares}. Design B truly lasts "
        f"{depot.effects['design=B']:g} times as long as A.",
    )
    return FleetPrognosis(analysis, notes)
