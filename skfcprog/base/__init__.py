"""The forecaster contract, and the definitions of the end of life and of a stop.

Forecasters and meta-estimators talk through these private methods of `BaseForecaster`. Their rows
are a `History` that is already checked, so a stack is validated once however often it is refitted.

`_fit_history(history, prior=None, seed=None)`
    `fit`, without the validation. A meta-estimator calls it on a clone, and passes its own `seed`
    so that every refit draws the same numbers. It raises `TooShortError` where a later origin may
    do; with a `prior`, one measurement is enough.
`_learn_prior(fleet)`
    Called once on the unfitted template, with a `History` a training stack. What it returns is
    opaque to the caller, and comes back as `self._prior` before `_fit`. None means no prior.
`_paths_along(history, prior, seed, stops, leads, n)`
    Only the particle filters have it. One pass over a stack yields paths after each of the first
    `stops` measurements, in the units of `_scaling`, so that `RULRegressor` need not refit.
`_fitted`, `_median`, `_paths`
    The subclass's three methods. A wrapper forwards them, and so skips the member's calibration,
    which it does once itself.
`_forecast_from(past, time, plan)`
    The median of a refit on `past` alone. `PastErrors` collects those errors for the calibration.
`_paths_and_lives(rule, horizon, X)`, `_paths_at(time, n)`
    The calibrated paths behind `predict_rul`, for a caller that adds to them, as cells do.
`_other_end_of_life(rule, X)`
    When held-out rows end the life by a limit of the forecaster's own, for the scorers' truth.
`_add_past_errors(paths, time, seed)`
    Widens paths in place, in the forecaster's own way.
`_wander(time)`, `_load_effect(time, load, history)`, `_load_effect_ahead(time, plan)`
    Only the default forecaster has them: the parts that a learner replaces, and a filter takes out.
`_follow(time, values, plan)`
    Only the particle filters have it. It filters further values on a copy, for LSSVM-RPF.
`_warn_if_unsound()`
    Called before each answer. A wrapper passes it on to its members.

The flags `_follows_load` (the paths depend on the plan) and `_reads_stops` (the model wants the
readings taken in stops) tell the base class how to prepare the rows and the leads. `_min_times`
is the fewest times that a model can be fitted on.

Fleet regressors have `_read(X)`, which validates a table, and `_at_rows(table, rows)`, which
predicts only the rows at these positions. `_with_departures(table, rows)` does that too, and says
at which of them the stack is unlike the fleet. An ensemble also asks its members for the
`_signal_column(table)`, the `_driver_columns` of usage and factors, and in which rows a log
`_starts_late(table)`.
"""

from skfcprog._signals.running import find_stops
from skfcprog.base._end_of_life import EndOfLife, end_of_life
from skfcprog.base._forecaster import BaseForecaster, DivergenceWarning, IgnoredLoadWarning
from skfcprog.base._unwrap import unwrap

# isort: split
# For the other packages alone: what is not in `__all__` may change.
from skfcprog.base._calibration import ErrorProcess, PastErrors
from skfcprog.base._end_of_life import (
    Direction,
    Threshold,
    as_rule,
    collapse_start,
    find_end_of_life,
    fleet_rule,
    progress_of_hold,
    resolve_rule,
)
from skfcprog.base._forecaster import PathsAndLives, check_forecaster
from skfcprog.base._history import (
    BASELINE_HOURS,
    NOISE_FLOOR,
    RECENT_HOURS,
    RECORDS_AHEAD,
    History,
    Scaling,
    TooShortError,
)
from skfcprog.base._load_plan import LoadPlan
from skfcprog.base._passage import (
    even_leads,
    growing_leads,
    hours_beyond,
    remaining_lives,
    stepped_leads,
)
from skfcprog.base._unwrap import check_keeps_time

__all__ = [
    "BaseForecaster",
    "DivergenceWarning",
    "EndOfLife",
    "IgnoredLoadWarning",
    "end_of_life",
    "find_stops",
    "unwrap",
]
