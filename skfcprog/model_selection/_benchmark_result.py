"""A benchmark's scores, and what may be concluded from them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from skfcprog._utils.validation import check_number, check_option
from skfcprog.model_selection._backtest import BacktestResult
from skfcprog.model_selection._paper_table import paper_table
from skfcprog.model_selection._significance import log_ratio

ERRORS = ["crps", "rmse", "mae"]
SCORES = [*ERRORS, "coverage", "width"]
_CASE = ["record", "origin", "lead"]


@dataclass(frozen=True, repr=False)
class BenchmarkResult:
    """The tables of a `benchmark`. Printing it shows the summary.

    Attributes
    ----------
    scores : DataFrame
        A row a `model`, `record`, `origin` and `lead`. It has the `crps`, `rmse`, `mae`, the band's
        `coverage` and `width`, over the `n` measurements after the lead before and up to this one.
        They are NaN if there is none, or if the model failed; `failure` then has the message.
    backtests : dict
        Each record's `BacktestResult`, with its RUL cases and its single forecasts.
    coverage : float
        The nominal level of the bands.
    """

    scores: pd.DataFrame
    backtests: dict[Any, BacktestResult] = field(default_factory=dict)
    coverage: float = 0.9

    def __repr__(self) -> str:
        return self.summary.to_string(float_format="{:.4g}".format)

    @property
    def summary(self) -> pd.DataFrame:
        """A row a model and lead, with the mean scores and the number `n_failed` of failures.

        Records differ in size, and the largest decides a mean. So `crps_ratio` compares each record
        with the first model's result on it, in the cases that both have, and is the geometric mean.
        """
        groups = self.scores.groupby(["model", "lead"], sort=False)
        summary, first = groups[SCORES].mean(), self.scores["model"].iloc[0]
        summary["crps_ratio"] = [
            np.exp(log_ratio(self._pairs(own, first, "crps")).value) for _, own in groups
        ]
        return summary.assign(n_failed=groups["failure"].count())

    def compare(
        self,
        reference: str,
        *,
        score: str = "crps",
        lead: float | None = None,
        record: Any = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Say for each other model whether its error differs from that of the `reference`.

        With several records, it is Student's test on their logarithms of the ratio. That allows for
        any dependence within a record, and speaks of stacks like these. On one record it is a test
        over the origins, which count for less the more they overlap or err alike. That speaks
        of this record alone. Both are corrected for the number of models, by Bonferroni's rule.

        Parameters
        ----------
        reference : str
            A model's name.
        score : {"crps", "rmse", "mae"}, default="crps"
        lead : float, optional
            One of the leads. By default all, each counting alike.
        record : str, optional
            One of the records. By default all, each counting alike.
        alpha : float, default=0.05
            The chance of any false alarm in the whole table.

        Returns
        -------
        DataFrame
            By model: the `ratio` of its error to the reference's, with its interval from `lower` to
            `upper`, the `p_value`, `n_records`, `n_failed`, and a `verdict` in words. Cases in
            which either model failed are left out, and then that one is not called the better.
        """
        check_option(score, "score", ERRORS)
        check_number(alpha, "alpha", above=0, below=1)
        chosen = self._only(lead=lead, record=record)
        by_model = dict(list(chosen.groupby("model", sort=False)))
        check_option(reference, "reference", by_model)
        reference_failed, rows = by_model.pop(reference)["failure"].notna().any(), {}
        if not by_model:
            raise ValueError(f"There is no model besides {reference!r} to compare with it.")
        for name, own in by_model.items():
            pairs = self._pairs(own, reference, score)
            found = log_ratio(pairs)
            row: dict[str, Any] = found.test(alpha, len(by_model))
            row["n_records"] = pairs["record"].nunique()
            row["n_failed"] = len(own.dropna(subset="failure").drop_duplicates(_CASE[:2]))
            rows[name] = row | {"verdict": _verdict(row, found.freedom > 0, reference_failed)}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")

    def table(
        self,
        score: str = "crps",
        *,
        by: str = "record",
        lead: float | None = None,
        record: Any = None,
        scale: float = 1.0,
        style: str = "markdown",
    ) -> str:
        """Return a table for a paper, with a row a model. The best of each column is bold.

        A dagger marks a mean that lacks the cases in which the model failed.

        Parameters
        ----------
        score : {"crps", "rmse", "mae", "coverage", "width"}, default="crps"
        by : {"record", "lead"}, default="record"
            What the columns are. A cell has the mean over the origins, each with all its leads.
        lead, record : optional
            As for `compare`.
        scale : float, default=1
            A factor on the scores, such as 1000 for millivolts.
        style : {"markdown", "latex"}, default="markdown"
            LaTeX needs the package `booktabs`.
        """
        check_option(score, "score", SCORES)
        check_option(by, "by", ("record", "lead"))
        check_option(style, "style", ("markdown", "latex"))
        chosen, power = self._only(lead=lead, record=record), 2 if score == "rmse" else 1
        chosen = chosen.assign(total=chosen[score] ** power * chosen["n"])
        chosen["column"] = chosen[by].map("{:g} h".format) if by == "lead" else chosen[by]
        cell = ["model", "column"]
        sums = chosen.groupby([*cell, "record", "origin"], sort=False)[["total", "n"]].sum()
        means = ((sums["total"] / sums["n"]) ** (1 / power)).groupby(cell, sort=False).mean()
        order = {"index": chosen["model"].unique(), "columns": chosen["column"].unique()}
        values = means.unstack().reindex(**order)
        failed = chosen.groupby(cell)["failure"].count().unstack().reindex(**order) > 0
        # A narrow band is no merit by itself.
        badness = {"coverage": abs(values - self.coverage), "width": values * np.nan}
        factor = check_number(scale, "scale", above=0)
        return paper_table(factor * values, badness.get(score, values), failed, style)

    def _only(self, **choices: Any) -> pd.DataFrame:
        chosen = self.scores
        for column, value in choices.items():
            if value is not None:
                if value not in (known := self.scores[column].unique().tolist()):
                    raise ValueError(f"{column} must be one of {known}; got {value!r}.")
                chosen = chosen[chosen[column] == value]
        return chosen

    def _pairs(self, own: pd.DataFrame, reference: str, score: str) -> pd.DataFrame:
        other = self.scores[self.scores["model"] == reference]
        return pd.merge(
            own[[*_CASE, score]].rename(columns={score: "own"}),
            other[[*_CASE, score]].rename(columns={score: "other"}),
        ).dropna()


def _verdict(row: dict[str, Any], is_tested: bool, reference_failed: bool) -> str:
    if not row["n_records"]:
        return "cannot tell: no case has both models"
    if not is_tested:
        return "cannot tell: one record, and its forecasts overlap or err alike"
    if row["lower"] <= 1 <= row["upper"]:
        return "cannot tell"
    is_better = row["ratio"] < 1
    if row["n_failed"] if is_better else reference_failed:
        return "cannot tell: the one with the lower error failed in some cases"
    return ("better" if is_better else "worse") + " on this record" * (row["n_records"] == 1)
