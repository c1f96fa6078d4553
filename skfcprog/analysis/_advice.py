"""What to do with a stack, for an owner who will look at it again.

A life's low quantile says how long the stack can be left alone. By then there are new readings, so
it is to be replaced only once that time ends before the next review.
"""

from collections.abc import Collection
from datetime import datetime, timezone
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from skfcprog._records.settings import Settings
from skfcprog._utils.conversion import DAY

if TYPE_CHECKING:
    from skfcprog.analysis._life import Answer

_REVIEW_DAYS = 30.0
_LEAD_DAYS = 90.0
# A short life is looked at so often, and its lead time shrinks alike.
_REVIEWS_A_LIFE = 20


class Advice(NamedTuple):
    """What to do with a stack. Waits are on the log's clock, from its last row.

    Attributes
    ----------
    action : {"run", "order", "replace"}
        "replace" if its safe time ends before the next review, and "order" if it ends before a
        spare that is ordered at that review would come.
    safe_for : float
        The wait within which it fails with no more than the accepted risk; `inf` past the horizon.
    next_review : float
        It is no later than the horizon.
    risk : float
        Its chance of failing before the next review.
    """

    action: Literal["run", "order", "replace"]
    safe_for: float
    next_review: float
    risk: float


class Schedule(NamedTuple):
    """The calendar's hours between reviews and for a spare, and the date of the latest row."""

    review: float
    lead_time: float
    today: datetime | None

    @classmethod
    def of(cls, answers: Collection["Answer"], settings: Settings) -> "Schedule":
        life = float(np.median([_calendar_life(answer) for answer in answers]))
        usual_day = min(DAY, life / _REVIEWS_A_LIFE / _REVIEW_DAYS)
        review, lead_time = settings.review_every, settings.lead_time
        dates = [date for answer in answers if (date := answer.date())]
        return cls(
            review=usual_day * _REVIEW_DAYS if review is None else DAY * review,
            lead_time=usual_day * _LEAD_DAYS if lead_time is None else DAY * lead_time,
            today=max(dates, key=hours_since_1970, default=None),
        )

    def wait_until(self, answer: "Answer", hours: float) -> float:
        """Return the wait from a stack's last row until so many calendar hours after today.

        It is taken to have run on since that row, unless it is silent.
        """
        behind = 0.0 if self.is_silent(answer) else self._hours_behind(answer)
        return (behind + hours) / calendar_pace(answer)

    def is_silent(self, answer: "Answer") -> bool:
        """Whether a stack has had no row for over a review's time, as if it stood."""
        return self._hours_behind(answer) > self.review

    def _hours_behind(self, answer: "Answer") -> float:
        if self.today is None or (last_row := answer.date()) is None:
            return 0.0
        return hours_since_1970(self.today) - hours_since_1970(last_row)

    def advise(self, answer: "Answer") -> Advice:
        safe_for = answer.replacement()["latest"]
        review = min(self.wait_until(answer, self.review), answer.rul.horizon)
        risk = float(answer.rul.cdf(review))
        if safe_for < review or safe_for == 0:
            return Advice("replace", safe_for, review, risk)
        if safe_for < self.wait_until(answer, self.review + self.lead_time):
            return Advice("order", safe_for, review, risk)
        return Advice("run", safe_for, review, risk)


def calendar_pace(answer: "Answer") -> float:
    """Return the calendar's hours in an hour ahead on the log's clock, as on an hour meter."""
    wait = 100 * DAY  # dates are whole seconds
    now, later = answer.date(), answer.date(wait)
    return (later - now).total_seconds() / 3600 / wait if now and later else 1.0


def hours_since_1970(date: datetime) -> float:
    """A date without a zone is taken as UTC, as the readers take it beside one that has a zone."""
    return date.replace(tzinfo=date.tzinfo or timezone.utc).timestamp() / 3600


def _calendar_life(answer: "Answer") -> float:
    so_far = max(answer.clock.age, 0.0) / answer.clock.duty
    return (so_far + min(answer.rul.median(), answer.rul.horizon)) * calendar_pace(answer)
