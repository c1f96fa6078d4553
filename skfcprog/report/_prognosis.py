"""One stack's remaining life, with what is needed to judge it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from skfcprog._utils.validation import FloatArray
from skfcprog.base import BaseForecaster
from skfcprog.distribution import RULDistribution
from skfcprog.io import describe_source
from skfcprog.model_selection import BacktestResult, backtest
from skfcprog.physics import PolarizationCurve
from skfcprog.report import _cautions as cautions
from skfcprog.report._comparison import shared_keys
from skfcprog.report._indicator import Indicator, stack_indicator
from skfcprog.report._limit import Limit
from skfcprog.report._plan import planned_load
from skfcprog.report._settings import Settings
from skfcprog.report._wording import amount, life, paragraphs, plain, summarise_rul
from skfcprog.trend import TrendRecoveryForecaster

# Few, since the check runs with every prediction.
_CHECK_ORIGINS, _CHECK_PATHS = 3, 100
_RATE_UNITS = {"V": (1, "µV/h"), "W": (1e-3, "mW/h"), "": (1, "ppm/h")}


@dataclass(frozen=True, repr=False, eq=False)
class Prognosis:
    """The answer of `skfcprog predict`. Make one with `from_log`.

    Attributes
    ----------
    rul : RULDistribution
    forecaster : forecaster
        Fitted on the indicator.
    name : str
        The model's name in the output.
    settings : Settings
    backtest : BacktestResult or None
        From three origins; None if the history is too short for that.
    warnings : list of (code, message)

    Examples
    --------
    >>> from skfcprog.datasets import make_stack
    >>> prognosis = Prognosis.from_log(make_stack(random_state=0), Settings("5%", until=500))
    >>> prognosis.to_dict()["time"], prognosis.to_html().startswith("<!DOCTYPE html>")
    (500.0, True)
    """

    rul: RULDistribution
    forecaster: BaseForecaster
    name: str
    settings: Settings
    backtest: BacktestResult | None
    warnings: list[cautions.Caution]
    _indicator: Indicator
    _limit: Limit
    _plan: FloatArray | None
    _source: dict[str, Any] | None
    _notes: list[str]
    _stack: str = "stack"

    @classmethod
    def from_log(
        cls,
        log: pd.DataFrame,
        settings: Settings,
        forecaster: BaseForecaster | None = None,
        *,
        name: str | None = None,
        polarization: PolarizationCurve | None = None,
        load: pd.DataFrame | None = None,
        load_from_now: bool = False,
    ) -> "Prognosis":
        """Fit a forecaster to a log, predict the RUL and check the model on the stack's past.

        Parameters
        ----------
        log : DataFrame
            As `read_log` returns it. Rows without load count as stops, and a dense log is
            reduced to bin means.
        settings : Settings
        forecaster : forecaster, optional
            A clone of it is fitted. By default a seeded `TrendRecoveryForecaster`.
        name : str, optional
            What to call the model. By default its class's name.
        polarization : PolarizationCurve, optional
            Of the new stack. With it the signal is RPLR.
        load : DataFrame, optional
            The planned `time` and `current`, on the log's clock.
        load_from_now : bool, default=False
            Start the plan where the history ends, whatever its times.
        """
        model = TrendRecoveryForecaster(random_state=0) if forecaster is None else clone(forecaster)
        name = name or type(model).__name__
        indicator = stack_indicator(log, settings.signal, settings.until, polarization)
        limit, plan = Limit.of(indicator, settings), None
        notes = describe_source(log) + indicator.notes
        if load is not None:
            plan, note = planned_load(load, log, indicator, from_now=load_from_now)
            notes += [*describe_source(load), note]
        with cautions.model_warnings() as warned:
            rul = model.fit(indicator.X, indicator.y).predict_rul(
                limit.level,
                hold=limit.hold,
                horizon=settings.horizon,
                direction=limit.direction,
                X=plan,
            )
            check = _check(name, model, indicator, settings.coverage)
        warned += cautions.about_the_signal(indicator, limit)
        warned += cautions.about_the_life(rul, indicator, limit)
        if plan is not None:
            warned += cautions.about_the_plan(plan, indicator, model._follows_load)
        if check is not None:
            warned += cautions.about_the_backtest(name, check.summary.iloc[0], settings.coverage)
        source = log.attrs.get("source")
        return cls(rul, model, name, settings, check, warned, indicator, limit, plan, source, notes)

    def to_text(self) -> str:
        """Return the answer, the warnings, the details and what was read, for a terminal."""
        facts = (f"{label + ':':<19}{text}" for label, text in self._facts().items())
        return paragraphs([self._answer()], map(str, self.warnings), facts, self._notes)

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints: plain data, with None for a time past the horizon."""
        scores = None if self.backtest is None else self.backtest.summary.iloc[0]
        keys = ["rmse", "crps", "coverage", "crps_ratio"]
        return plain(
            {
                "rul": summarise_rul(self.rul, self.settings.coverage),
                "time": self.rul.time,
                "model": self.name,
                "horizon": self.rul.horizon,
                "baseline": self._indicator.baseline,
                "irreversible_rate": self._rate(),
                "replacement": self._replacement(),
                "backtest": None if scores is None else scores[keys].to_dict(),
            }
            | shared_keys(self._indicator, self._limit, self.warnings)
            | {"source": self._source}
        )

    def to_html(self, *, title: str | None = None, details: Mapping[str, str] | None = None) -> str:
        """Return a self-contained web page.

        Parameters
        ----------
        title : str, optional
            By default the names of the log's files.
        details : dict, optional
            Further lines for the page's settings, such as the command that made it.
        """
        from skfcprog.report._page import render  # only a page needs matplotlib

        return render(self, title, details or {})

    def _answer(self) -> str:
        rul, coverage = self.rul, self.settings.coverage
        (lower, upper), now = rul.interval(coverage), f"{rul.time:,.6g} h"
        if upper == 0:
            return f"At {now} the {self._stack} has reached its end of life: the RUL is 0 h."
        start = f"At {now} the {self._stack}'s remaining useful life is"
        if np.isinf(lower):
            return f"{start} over {amount(rul.horizon)} h, which is as far as was looked."
        about = "about " if np.isfinite(rul.median()) else ""
        median, lower, upper = (life(value, rul.horizon) for value in (rul.median(), lower, upper))
        return f"{start} {about}{median} h ({100 * coverage:g}% interval: {lower} to {upper} h)."

    def _facts(self) -> dict[str, str]:
        rul, settings = self.rul, self.settings
        facts = {"End of life": self._limit.describe(self._indicator)}
        if 0 < rul.median() < np.inf:
            facts["Expected at"] = f"{amount(rul.time + rul.median())} h on the log's clock"
        if rul.censored_fraction:
            facts["Censored"] = (
                f"{rul.censored_fraction:.1%} of the paths outlast the horizon, "
                f"{amount(rul.horizon)} h"
            )
        if rate := self._rate():
            facts["Irreversible rate"] = (
                f"{amount(rate['value'])} ± {amount(rate['std'])} {rate['unit']} "
                "(one standard deviation)"
            )
        waits = self._replacement()
        facts["Replace"] = (
            f"{self._within(waits['latest'])}, for at most a {100 * settings.risk:g}% risk of "
            "failing first"
        )
        if settings.costs:
            facts["Cheapest"] = (
                f"{self._within(waits['cheapest'])}, at costs of {settings.costs[0]:,.10g} planned "
                f"and {settings.costs[1]:,.10g} unplanned, and an age of {amount(self._age)} h"
            )
        facts["Model"] = self.name
        facts["Backtest"] = "the history is too short for one"
        if self.backtest is not None:
            scores = self.backtest.summary.iloc[0]
            facts["Backtest"] = (
                f"its {100 * settings.coverage:g}% band held {scores['coverage']:.0%}"
            )
            if np.isfinite(ratio := scores["crps_ratio"]):
                facts["Backtest"] += f", and its error (CRPS) was {ratio:.2f} of a straight line's"
        return facts

    def _within(self, wait: float) -> str:
        if np.isinf(wait):
            return f"not within the {amount(self.rul.horizon)} h horizon"
        return f"within {amount(wait)} h" if wait else "now"

    @property
    def _age(self) -> float:
        return max(self.rul.time, 0.0)

    def _replacement(self) -> dict[str, Any]:
        """Return the hours to wait: `inf` where the horizon is all that limits them."""
        rul, risk, costs = self.rul, self.settings.risk, self.settings.costs
        waits = {
            "latest": rul.latest_replacement(risk),
            "cheapest": rul.cheapest_replacement(*costs, age=self._age) if costs else np.inf,
        }
        return {"risk": risk} | {k: v if v < rul.horizon else np.inf for k, v in waits.items()}

    def _rate(self) -> dict[str, Any] | None:
        if not isinstance(self.forecaster, TrendRecoveryForecaster):
            return None
        own = self._indicator.unit
        factor, unit = _RATE_UNITS.get(own, (1e-6, f"{own}/h"))
        return {
            "value": factor * self.forecaster.irreversible_rate_,
            "std": factor * self.forecaster.irreversible_rate_std_,
            "unit": unit,
        }


def _check(
    name: str, model: BaseForecaster, indicator: Indicator, coverage: float
) -> BacktestResult | None:
    options: dict[str, Any] = {"origins": _CHECK_ORIGINS, "n_samples": _CHECK_PATHS}
    try:
        return backtest({name: model}, indicator.X, indicator.y, coverage=coverage, **options)
    except ValueError:  # the model fitted the whole history, so a part of it was too short
        return None
