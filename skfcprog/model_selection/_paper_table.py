"""A table of scores as Markdown or LaTeX."""

import re

import numpy as np
import pandas as pd

_LATEX_SIGNS = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}


def paper_table(
    values: pd.DataFrame, badness: pd.DataFrame, failed: pd.DataFrame, style: str
) -> str:
    """Set the least bad of each column in bold, and mark where a model `failed` in some case."""
    is_latex = style == "latex"
    bold, dagger = (r"\textbf{{{}}}", r"$^\dagger$") if is_latex else ("**{}**", "†")
    escaped = _for_latex if is_latex else lambda text: text.replace("|", r"\|")
    rows = [[escaped(str(name)) for name in ("model", *values)]]
    rows += [[escaped(str(name))] for name in values.index]
    for name, column in values.items():
        decimals, whole = _decimals(column), badness[name].mask(failed[name])
        is_best = whole == whole.min()
        for row, value, best, marked in zip(rows[1:], column, is_best, failed[name], strict=True):
            text = "-" if np.isnan(value) else f"{value:.{decimals}f}"
            row.append((bold.format(text) if best else text) + dagger * marked)
    if is_latex:
        head, *body = (" & ".join(row) + r" \\" for row in rows)
        start = rf"\begin{{tabular}}{{l{'r' * values.shape[1]}}}"
        return "\n".join(
            [start, r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"]
        )
    head, *body = (f"| {' | '.join(row)} |" for row in rows)
    return "\n".join([head, "|---|" + "--:|" * values.shape[1], *body])


def _decimals(column: pd.Series) -> int:
    """Return as many as give the column's smallest value three digits."""
    sizes = column[column > 0]
    return int(np.clip(2 - np.floor(np.log10(sizes.min())), 0, 9)) if len(sizes) else 0


def _for_latex(text: str) -> str:
    return re.sub(r"[\\~^&%$#_{}]", lambda sign: _LATEX_SIGNS.get(sign[0], f"\\{sign[0]}"), text)
