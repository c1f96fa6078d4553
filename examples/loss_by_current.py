"""
Where the loss is
=================

The polarization curve at the start, now and as forecast, from the curves of two measured stacks
and from the rows of a simulated cycling log.
"""

import matplotlib.pyplot as plt
import pandas as pd
from _shared import DATA, options, save, show

from skfcprog.analysis import loss_by_current
from skfcprog.datasets import load_phm2014, make_service_stack
from skfcprog.plotting import LossByCurrentDisplay


def zsw_curves():
    """Return one cell's voltage by current density, for each time, before any recovery."""
    table = pd.read_csv(DATA / "zsw" / "polarization.csv")
    table = table[~table["After a recovery start"]]
    columns = ["Current density (A/cm2)", "Voltage (V)"]
    return {time: curve[columns].to_numpy() for time, curve in table.groupby("Time (h)")}


if __name__ == "__main__":
    args, log = options(__doc__), make_service_stack("bench", 1000, random_state=0)
    sources = {"Simulated cycling log": log}
    if DATA.is_dir():
        sources["FC1"] = load_phm2014(DATA / "phm2014", return_polarization=True)[1]
        sources["ZSW"] = zsw_curves()
    figure, axes = plt.subplots(1, len(sources), figsize=(4.5 * len(sources), 4), squeeze=False)
    for ax, (name, source) in zip(axes[0], sources.items(), strict=True):
        losses = loss_by_current(source)
        show(name, losses.table, 4)
        LossByCurrentDisplay(losses).plot(ax)
        ax.set(title=name, xlabel="Current density (A/cm²)" if name == "ZSW" else "Current (A)")
    save(figure, args.out, "loss_by_current")
