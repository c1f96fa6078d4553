"""A stack's cells, in words and as plain data."""

from typing import Any

import numpy as np

from skfcprog._diagnostics.cells import CellAnalysis
from skfcprog._utils.text import amount, listed, quantity
from skfcprog.analysis import CellLimit, StackAnalysis, StackLife
from skfcprog.report._wording import life, summarise_rul

_CELLS_LISTED = 5
_WORTH_NAMING = 0.05


def end_of_life_cause(analysis: StackAnalysis) -> str:
    """Return a sentence that says which limit comes first, if there are two."""
    limit, cells = analysis.cell_limit, analysis.cells
    if limit is None or cells is None or np.isinf(analysis.rul.median()):
        return ""
    if limit.probability <= 0.5:
        return f" The stack's own limit comes first ({1 - limit.probability:.0%} likely)."
    first = cells.table["first"]
    cell = first.idxmax() if first.max() > 0.5 else "A cell"
    cell = "The lowest cell" if cells.has_only_the_lowest else cell
    return f" {cell} ends it at {limit.threshold:g} V, before the stack's own limit."


def cell_facts(analysis: StackAnalysis) -> dict[str, str]:
    cells, limit = analysis.cells, analysis.cell_limit
    if cells is None:
        return {}
    volts = cells.table["voltage"]
    at = "" if cells.current is None else f" at {quantity(cells.current, 'A', 3)}"
    weak = f"weak: {listed(cells.weak)}" if cells.weak else "none leaves the pack"
    lines = {
        "Cells": f"{len(volts)} logged, now {volts.min():.3f} to {volts.max():.3f} V{at}; {weak}"
    }
    if cells.has_only_the_lowest:
        state = "it is weak" if cells.weak else "it has not moved away from the mean"
        now = f"now {volts.min():.3f} V{at}; {state}"
        lines = {"Lowest cell": now if volts.notna().any() else "no sound reading of late"}
    if limit is not None:
        own, first = (life(r.median(), r.horizon) for r in (limit.stack_rul, limit.cell_rul))
        lines["Cell limit"] = (
            f"{limit.threshold:g} V, in {first} operating hours against the stack's {own}; a cell "
            f"comes first with a probability of {limit.probability:.0%}"
        )
        chances = cells.table["first"].nlargest(_CELLS_LISTED)
        named = [
            f"{k} {v:.0%}" for k, v in chances.items() if v >= min(_WORTH_NAMING, chances.max())
        ]
        if chances.max() > 0 and not cells.has_only_the_lowest:
            lines["First of the cells"] = ", ".join(named)
    return lines


def cell_table(cells: CellAnalysis, sign: float) -> list[list[str]]:
    """Return a header, and a row for each of the cells that are nearest to failing."""
    table = cells.table.sort_values("offset", ascending=sign < 0).head(_CELLS_LISTED)
    columns = {
        "Now (V)": table["voltage"].map("{:.3f}".format),
        "To the pack (mV)": (1000 * table["offset"]).map("{:+.0f}".format),
        "Loss (µV/h)": (sign * table["rate"]).map(amount),
    }
    if "first" in table:
        columns["First"] = table["first"].map("{:.0%}".format)
    rows = zip(table.index, *columns.values(), strict=True)
    return [
        ["Cell", *columns],
        *([name, *("–" if "nan" in c else c for c in row)] for name, *row in rows),
    ]


def cell_keys(
    answer: StackAnalysis | StackLife, cells: CellAnalysis | None, limit: CellLimit | None
) -> dict[str, Any]:
    """Return the JSON's `cells` and `cell_limit`."""
    coverage = answer.settings.coverage
    table = None if cells is None else cells.table.rename_axis("name").reset_index()
    return {
        "cells": []
        if table is None
        else [{"first": None} | row for row in table.to_dict("records")],
        "cell_limit": limit
        and {
            "threshold": limit.threshold,
            "ended_by": "cell" if limit.probability > 0.5 else "stack",
            "probability": limit.probability,
            "cell_rul": summarise_rul(answer.clock.rul(limit.cell_rul), coverage),
            "stack_rul": summarise_rul(answer.clock.rul(limit.stack_rul), coverage),
        },
    }
