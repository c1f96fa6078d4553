"""How the models' errors grow with the lead."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from skfcprog._utils.validation import check_option
from skfcprog.model_selection import BenchmarkResult
from skfcprog.plotting._display import Display, line_style


@dataclass(eq=False, repr=False)
class ErrorByLeadDisplay(Display):
    """Each model's error against the lead.

    Parameters
    ----------
    errors : DataFrame
        A row a lead, and a column a model.
    ylabel : str, default="Error"

    Examples
    --------
    >>> errors = pd.DataFrame({"esn": [1, 2], "line": [2, 5]}, index=[24, 300])
    >>> ErrorByLeadDisplay(errors).plot().ax_.get_xlabel()
    'Lead (h)'
    """

    errors: pd.DataFrame
    _: KW_ONLY
    ylabel: str = "Error"

    @classmethod
    def from_benchmark(
        cls,
        result: BenchmarkResult,
        *,
        score: str = "crps",
        record: Any = None,
        ax: Axes | None = None,
        **options: Any,
    ) -> "ErrorByLeadDisplay":
        """Draw the `score` on one `record`, or over several as the ratio to the first model's.

        `options` are the class's keywords.
        """
        check_option(score, "score", ("crps", "rmse", "mae"))
        scores, label = result.scores, score.upper()
        if record is not None:
            check_option(record, "record", scores["record"].unique().tolist())
            scores = scores[scores["record"] == record]
        errors = scores.groupby(["lead", "model"])[score].mean().unstack()
        errors = errors[scores["model"].unique()].dropna(how="all")
        if scores["record"].nunique() > 1 and errors.shape[1] > 1:
            first, label = errors.columns[0], f"{label} over that of {errors.columns[0]}"
            ratios = [result.compare(first, score=score, lead=k)["ratio"] for k in errors.index]
            errors = pd.DataFrame(ratios, errors.index).assign(**{first: 1.0})[errors.columns]
        return cls(errors, **{"ylabel": label} | options).plot(ax)

    def _draw(self, ax: Axes) -> dict[str, Any]:
        entries = {
            str(name): ax.plot(own.index, own, marker="o", markersize=4, **line_style(index))[0]
            for index, (name, own) in enumerate(self.errors.items())
        }
        ax.set(xscale="log", xlabel="Lead (h)", ylabel=self.ylabel, ylim=(0, None))
        ax.set_xticks(self.errors.index, [f"{lead:g}" for lead in self.errors.index])
        ax.xaxis.set_minor_formatter(NullFormatter())
        return entries
