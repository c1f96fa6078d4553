"""How far each stack's end of life has moved since the last run, and what moved it.

The present model is asked about the stack's rows up to the last run. What that answer differs by
from the recorded one is not due to the new rows. What the new rows add is split into a change of
use and the rest, which is the readings.
"""

from typing import Any

import numpy as np
import pandas as pd

from skfcprog._diagnostics.cautions import model_warnings
from skfcprog._records.indicator import Indicator
from skfcprog._utils.conversion import DAY
from skfcprog.analysis import (
    FleetAnalysis,
    StackLife,
    calendar_pace,
    population_of,
    predict_at_last_rows,
)
from skfcprog.monitoring._runs import (
    age_at_end,
    ages_then,
    is_of_the_same_signal,
    mean_reading,
    settings_that_differ,
)
from skfcprog.population import recent_stress

_CAUSES = ["readings", "use", "settings", "fleet"]
_COLUMNS = ["previous_date", "previous_end", "previous_action", "end", "move", "cause", *_CAUSES]
# Each explanation takes a forecast, and nobody reads more of them.
_MOST_EXPLAINED = 50
# Earlier readings were corrected if their mean has moved by this share of the way to the threshold.
_CORRECTED_SHARE = 0.005


def find_changes(
    analysis: FleetAnalysis, this_run: pd.DataFrame, earlier: pd.DataFrame
) -> pd.DataFrame:
    """Return `FleetUpdate.changes`."""
    by_name = dict(list(earlier.groupby("stack")))
    rows: dict[Any, dict[str, Any]] = {}
    pairs, ages = {}, {}
    for (stack, life), now in zip(analysis.stacks.items(), this_run.itertuples(), strict=True):
        own_runs = by_name.get(str(stack), earlier[:0]).iloc[-1:]
        if np.isnan(age := ages_then(own_runs, life.indicator)).all():
            continue
        then = next(own_runs.itertuples())
        pairs[stack], ages[stack] = (then, now), float(age[0])
        rows[stack] = {
            "previous_date": _moment(then.date, then.time, life),
            "previous_end": _moment(then.end_date, then.end_time, life),
            "previous_action": then.action,
            "end": _moment(now.end_date, now.end_time, life),
            "move": _hours_moved(then, now),
            "cause": None,
        }
    in_turn = sorted(rows, key=lambda stack: -abs(rows[stack]["move"]))
    large = [k for k in in_turn if analysis.stacks[k].schedule.review < abs(rows[k]["move"])]
    explained = {stack: ages[stack] for stack in large[:_MOST_EXPLAINED]}
    for stack, (left_then, speed_up) in _as_seen_now(analysis, explained).items():
        life, (then, now) = analysis.stacks[stack], pairs[stack]
        if (limit := analysis.cell_limits.get(stack)) and limit.probability > 0.5:
            # The cells' model is not asked again, so all of the move has one cause.
            left_now = age_at_end(life) - ages[stack]
            left_then, speed_up = (
                left_now if settings_that_differ(then, now) else then.operating_median,
                1.0,
            )
        parts = _parts_of_a_move(life, then, ages[stack], left_then, speed_up, rows[stack]["move"])
        parts[_cause_besides_new_rows(life.indicator, then, now, ages[stack])] += parts.pop(
            "before"
        )
        towards = np.sign(rows[stack]["move"])
        rows[stack] |= parts | {"cause": max(_CAUSES, key=lambda cause: towards * parts[cause])}
    changes = pd.DataFrame([rows[stack] for stack in in_turn], in_turn, _COLUMNS, dtype=object)
    return changes.astype(dict.fromkeys(["move", *_CAUSES], float)).rename_axis("stack")


def _moment(date: Any, time: float, life: StackLife) -> Any:
    """Return a recorded date with its zone, or a time if there are no dates; None for never."""
    if (now := life.date()) is None:
        return time if np.isfinite(time) else None
    return None if pd.isna(date) else date.to_pydatetime().replace(tzinfo=now.tzinfo)


def _hours_moved(then: Any, now: Any) -> float:
    if not pd.isna(then.end_date) and not pd.isna(now.end_date):
        return (now.end_date - then.end_date) / pd.Timedelta(hours=1)
    return 0.0 if now.end_time == then.end_time else now.end_time - then.end_time


def _as_seen_now(analysis: FleetAnalysis, ages: dict[Any, float]) -> dict[Any, tuple[float, float]]:
    """Return each stack's median RUL at an earlier age, and how much harder its use is now."""
    rows = analysis.table[analysis.table["stack"].isin(list(ages))]
    is_first = ~rows["stack"].duplicated()
    rows_then = rows[is_first | (rows["time"] <= rows["stack"].map(ages).astype(float))]
    if rows_then.empty:
        return {}
    speed_ups = dict.fromkeys(ages, 1.0)
    with model_warnings():  # they are among the cautions already
        lives = predict_at_last_rows(analysis.regressor, rows_then, None, progress=False)
        found = [population_of(analysis.regressor, table) for table in (rows_then, rows)]
        if found[0] and found[1]:
            then, now = recent_stress(*found[0]), recent_stress(*found[1])
            speed_ups = {stack: now[stack] / then[stack] for stack in ages}
    return {k: (min(rul.median(), rul.horizon), speed_ups[k]) for k, (rul, _) in lives.items()}


def _parts_of_a_move(
    life: StackLife, then: Any, age_then: float, left_then: float, speed_up: float, move: float
) -> dict[str, float]:
    """Split a move into calendar hours by cause. `before` is the part that the new rows lack."""
    horizon, age = life.operating_rul.horizon, life.clock.age
    end = min(age_at_end(life), age + horizon)
    end_at_the_earlier_use = end + max(end - age, 0) * (speed_up - 1)
    operating = {
        "before": left_then - min(then.operating_median, horizon),
        "readings": end_at_the_earlier_use - (age_then + left_then),
        "use": end - end_at_the_earlier_use,
    }
    pace = calendar_pace(life) / life.clock.duty
    parts = dict.fromkeys(_CAUSES, 0.0) | {
        cause: pace * hours for cause, hours in operating.items()
    }
    if np.isfinite(move):  # the rest comes from running more or fewer hours a week
        parts["use"] += move - sum(parts.values())
    return parts


def _cause_besides_new_rows(indicator: Indicator, then: Any, now: Any, age_then: float) -> str:
    if settings_that_differ(then, now) or not is_of_the_same_signal(then, indicator):
        return "settings"
    way = abs(indicator.rule.level - (indicator.rule.baseline or 0))
    shift = abs(mean_reading(indicator, age_then) - then.mean_reading)
    were_corrected = shift > _CORRECTED_SHARE * way or abs(age_then - then.age) > DAY
    return "readings" if were_corrected else "fleet"
