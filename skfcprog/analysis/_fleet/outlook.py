"""What one further forecast of a fleet shows: how its lives err together, and its next readings."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skfcprog._fleet.failures import joint_draws_like
from skfcprog._records.indicator import last_day_value
from skfcprog._utils.series import spread_over
from skfcprog._utils.validation import FloatArray
from skfcprog.analysis._advice import calendar_pace
from skfcprog.analysis._fleet.model import population_of
from skfcprog.analysis._life import StackLife
from skfcprog.population import joint_outlook

# So many stacks show how far all err together, and whether their readings are foreseen.
_MOST_STACKS = 50
_REVIEWS_AHEAD = np.array([0.5, 1, 2, 4, 8, 16])


class ReadingsAhead(NamedTuple):
    """The band of a signal's change from its last day, at `leads` in operating hours."""

    leads: FloatArray
    median: FloatArray
    lower: FloatArray
    upper: FloatArray


class Outlook(NamedTuple):
    """Draws of all stacks' lives, a column each; and some stacks' readings ahead."""

    joint_lives: FloatArray | None
    readings: dict[Any, ReadingsAhead]

    @classmethod
    def of(cls, regressor: Any, table: pd.DataFrame, lives: dict[Any, StackLife]) -> "Outlook":
        """It is empty for a model that holds no `PopulationRegressor`."""
        drawn = {stack: lives[stack] for stack in spread_over(list(lives), _MOST_STACKS)}
        if not (found := population_of(regressor, table[table["stack"].isin(list(drawn))])):
            return cls(None, {})
        leads = {
            stack: _REVIEWS_AHEAD * life.schedule.review / calendar_pace(life) * life.clock.duty
            for stack, life in drawn.items()
        }
        # A user's own steps may rename the stacks, so they are known by their order.
        if not (together := joint_outlook(*found, list(leads.values()))):
            return cls(None, {})
        joint_lives, levels = together[0], dict(zip(drawn, together[1], strict=True))
        readings = {}
        if "signal" in table:  # a user's own regressor may change the signal on the way
            readings = {
                stack: _band(
                    life, table["signal"][table["stack"] == stack], leads[stack], levels[stack]
                )
                for stack, life in drawn.items()
                if life.rul.median() > 0
            }
        return cls(joint_draws_like(joint_lives, len(lives)), readings)


def _band(
    life: StackLife, signal: pd.Series, leads: FloatArray, levels: FloatArray
) -> ReadingsAhead:
    # The table's signal may be stretched and shifted, so that all stacks compare.
    values, as_modelled = life.indicator.measured[1], signal.dropna().to_numpy()
    stretch = np.ptp(values) / np.ptp(as_modelled) if np.ptp(as_modelled) else 1.0
    changes = values[0] + stretch * (levels - as_modelled[0]) - last_day_value(life.indicator)
    tail = (1 - life.settings.coverage) / 2
    return ReadingsAhead(leads, *np.quantile(changes, [0.5, tail, 1 - tail], axis=1))
