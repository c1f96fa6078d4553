"""One stack's analysis as text, plain data or a web page."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from skfcprog.analysis import Settings, StackAnalysis, analyse_stack
from skfcprog.base import BaseForecaster
from skfcprog.distribution import RULDistribution
from skfcprog.model_selection import BacktestResult
from skfcprog.report import _answer as answer
from skfcprog.report._cells import cell_keys
from skfcprog.report._indicator import findings, shared_keys
from skfcprog.report._warnings import Notice, notices
from skfcprog.report._wording import paragraphs, plain, summarise_rul


@dataclass(frozen=True, repr=False, eq=False)
class Prognosis:
    """The answer of `skfcprog predict`. Make one from a `StackAnalysis`, or with `from_log`.

    Attributes
    ----------
    analysis : StackAnalysis
        Everything that was found. Its `rul`, `forecaster`, `name`, `settings` and `backtest`
        are attributes here too.
    warnings : list of (code, message)

    Examples
    --------
    >>> from skfcprog.datasets import make_stack
    >>> prognosis = Prognosis.from_log(make_stack(random_state=0), Settings("5%", until=500))
    >>> prognosis.to_dict()["time"], prognosis.to_html().startswith("<!DOCTYPE html>")
    (500.0, True)
    """

    analysis: StackAnalysis
    _more_notes: tuple[str, ...] = ()
    _subject: str = "stack"

    @classmethod
    def from_log(
        cls, log: Any, settings: Settings, forecaster: BaseForecaster | None = None, **options: Any
    ) -> "Prognosis":
        """Analyse a log. The arguments are those of `skfcprog.analysis.analyse_stack`."""
        return cls(analyse_stack(log, settings, forecaster, **options))

    @property
    def rul(self) -> RULDistribution:
        return self.analysis.rul

    @property
    def forecaster(self) -> BaseForecaster:
        return self.analysis.forecaster

    @property
    def name(self) -> str:
        return self.analysis.name

    @property
    def settings(self) -> Settings:
        return self.analysis.settings

    @property
    def backtest(self) -> BacktestResult | None:
        return self.analysis.backtest

    @property
    def warnings(self) -> list[Notice]:
        return notices(self.analysis.cautions)

    def to_text(self) -> str:
        """Return the answer, the warnings, the details and what was read, for a terminal."""
        facts = (f"{label + ':':<19}{text}" for label, text in answer.facts(self.analysis).items())
        sentence = answer.headline(self.analysis, self._subject)
        return paragraphs([sentence], map(str, self.warnings), facts, self._notes)

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints: plain data, with None for a time past the horizon."""
        analysis, indicator = self.analysis, self.analysis.indicator
        scores = None if self.backtest is None else self.backtest.summary.iloc[0]
        keys = ["rmse", "crps", "coverage", "crps_ratio"]
        rul = summarise_rul(self.rul, self.settings.coverage)
        waits = {"now": 0.0} | {key: rul[key] for key in ("median", "lower", "upper")}
        dates = {key: analysis.date(wait) for key, wait in waits.items()}
        return plain(
            {
                "rul": rul,
                "time": self.rul.time,
                "model": self.name,
                "horizon": self.rul.horizon,
                "baseline": indicator.rule.baseline,
                "irreversible_rate": answer.rate(analysis),
                "replacement": {"risk": self.settings.risk} | analysis.replacement(),
                "backtest": None if scores is None else scores[keys].to_dict(),
            }
            | shared_keys(indicator, indicator.rule, self.warnings)
            | {
                "source": indicator.table.attrs.get("source"),
                "operating": {
                    "age": analysis.clock.age,
                    "rul": summarise_rul(analysis.operating_rul, self.settings.coverage),
                    "duty": analysis.clock.duty,
                },
                "date": dates["now"]
                and {k: date and date.isoformat() for k, date in dates.items()},
                "reference": indicator.reference,
                "findings": findings(indicator),
            }
            | cell_keys(analysis)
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
        from skfcprog.report._stack_page import stack_page  # only a page needs matplotlib

        return stack_page(self.analysis, self._subject, self._notes, title, details or {})

    @property
    def _notes(self) -> list[str]:
        return [*answer.notes(self.analysis), *self._more_notes]
