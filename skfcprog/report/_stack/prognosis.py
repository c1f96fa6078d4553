"""One stack's analysis as text, plain data or a web page."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from operator import attrgetter
from typing import Any

import numpy as np

from skfcprog._records.settings import Settings
from skfcprog.analysis import StackAnalysis, analyse_stack
from skfcprog.base import BaseForecaster
from skfcprog.distribution import RULDistribution
from skfcprog.physics import PolarizationCurve
from skfcprog.report._indicator import life_keys, shared_keys
from skfcprog.report._stack import answer as answer
from skfcprog.report._stack.cells import cell_keys
from skfcprog.report._warnings import notices
from skfcprog.report._wording import labelled, paragraphs, plain


class _FromAnalysis:
    """A field that is taken from the analysis when it is first read, unless it was given.

    `dataclasses.replace` hands every field on, so one that came from another analysis is dropped.
    """

    def __init__(self, take: Callable[[StackAnalysis], Any]) -> None:
        self._take = take

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, prognosis: Any, owner: type | None = None) -> Any:
        if prognosis is None:
            return self
        if self._name not in vars(prognosis):
            vars(prognosis)[self._name] = value = self._take(prognosis.analysis)
            taken = prognosis._taken | {self._name: (prognosis.analysis, value)}
            vars(prognosis)["_taken"] = taken
        return vars(prognosis)[self._name]

    def __set__(self, prognosis: Any, value: Any) -> None:
        source, taken = prognosis._taken.get(self._name, (None, self))
        if value is not self and (value is not taken or source is prognosis.analysis):
            vars(prognosis)[self._name] = value


@dataclass(frozen=True, repr=False, eq=False)
class Prognosis:
    """The answer of `skfcprog predict`. Make one from a `StackAnalysis`, or with `from_log`.

    Attributes
    ----------
    analysis : StackAnalysis
        Everything that was found.
    rul, name, settings, backtest
        Those of the analysis. `dataclasses.replace` changes them in what is written.
    forecaster : forecaster
        Fitted on the log's own clock, with the current if the log has one. The life comes from
        `analysis.forecaster`, which goes by operating hour and at the reference point.
    warnings : list of (code, message)
        The gravest first.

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
    _: KW_ONLY
    _taken: dict[str, Any] = field(default_factory=dict)
    rul: Any = _FromAnalysis(attrgetter("rul"))
    forecaster: Any = _FromAnalysis(StackAnalysis.forecaster_on_log_clock)
    name: Any = _FromAnalysis(attrgetter("name"))
    settings: Any = _FromAnalysis(attrgetter("settings"))
    backtest: Any = _FromAnalysis(attrgetter("backtest"))
    warnings: Any = _FromAnalysis(lambda analysis: notices(analysis.cautions))

    @classmethod
    def from_log(
        cls,
        log: Any,
        settings: Settings,
        forecaster: BaseForecaster | None = None,
        *,
        name: str | None = None,
        polarization: PolarizationCurve | None = None,
        load: Any = None,
        load_from_now: bool = False,
        **options: Any,
    ) -> "Prognosis":
        """Analyse a log. The arguments are those of `skfcprog.analysis.analyse_stack`."""
        analysis = analyse_stack(
            log,
            settings,
            forecaster,
            name=name,
            polarization=polarization,
            load=load,
            load_from_now=load_from_now,
            **options,
        )
        return cls(analysis)

    def to_text(self) -> str:
        """Return the answer, the warnings, the details and what was read, for a terminal."""
        shown = self._shown
        return paragraphs(
            [answer.headline(shown, self._subject), answer.advice(shown)],
            map(str, self.warnings),
            labelled(answer.facts(shown)),
            ["Details", *labelled(answer.details(shown)), *self._notes],
        )

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints: plain data, with None for a time past the horizon."""
        shown, indicator = self._shown, self.analysis.indicator
        scores = None if self.backtest is None else self.backtest.summary.iloc[0]
        keys = ["rmse", "crps", "coverage", "crps_ratio"]
        life = life_keys(shown)
        return plain(
            {"rul": life["rul"], "time": life["time"]}
            | {
                "model": self.name,
                "horizon": self.rul.horizon,
                "baseline": indicator.rule.baseline,
                "irreversible_rate": answer.rate(shown),
                "replacement": life["replacement"],
                "backtest": None if scores is None else scores[keys].to_dict(),
            }
            | shared_keys(indicator, indicator.rule, self.warnings)
            | {"source": indicator.stack_log.source.for_a_report()}
            | life
            | cell_keys(shown, shown.cells, shown.cell_limit)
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
        from skfcprog.report._stack.page import stack_page  # only a page needs matplotlib

        return stack_page(
            self._shown, self._subject, self.warnings, self._notes, title, details or {}
        )

    @property
    def _notes(self) -> list[str]:
        return [*answer.notes(self.analysis), *self._more_notes]

    @property
    def _shown(self) -> StackAnalysis:
        """The analysis, with the fields that were replaced here."""
        shown = replace(
            self.analysis, name=self.name, settings=self.settings, backtest=self.backtest
        )
        if self.rul is shown.rul:
            return shown
        clock = shown.clock
        lives = np.append(self.rul.samples, self.rul.horizon)
        hours = np.maximum(clock.to_operating(clock.now + lives) - clock.age, 0)
        operating = RULDistribution(hours[:-1], horizon=hours[-1], time=clock.age)
        return replace(shown, rul=self.rul, operating_rul=operating)
