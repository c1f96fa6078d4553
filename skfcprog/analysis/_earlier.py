"""What the chain would have answered, had the log ended sooner."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skfcprog.analysis._cautions import model_warnings
from skfcprog.analysis._chain.preparation import indicator_of
from skfcprog.analysis._chain.steps import Chain
from skfcprog.analysis._indicator import Indicator
from skfcprog.analysis._models import on_operating_clock
from skfcprog.analysis._settings import Settings
from skfcprog.base import BaseForecaster

_SHARES_OF_THE_RECORD = np.linspace(0.3, 0.9, 7)


def earlier_predictions(
    whole: Indicator, settings: Settings, template: BaseForecaster, chain: Chain
) -> pd.DataFrame:
    clock, rows = whole.clock, []
    if whole.reference:  # the question stays the same
        settings = replace(settings, at_current=whole.reference["current"])
    span = clock.age - clock.hours[0]
    times = clock.to_clock(clock.hours[0] + span * _SHARES_OF_THE_RECORD)
    for time in (*times, clock.now):
        try:
            part = indicator_of(whole.log, replace(settings, until=time), chain)
            with model_warnings():
                model = on_operating_clock(template, part.clock).fit(part._X_without_plan, part.y)
                rul = model.predict_rul(part.rule, horizon=10 * span)
        except ValueError:  # too few rows so early
            continue
        ends = part.clock.age + np.array([rul.median(), *rul.interval(settings.coverage)])
        rows.append((part.clock.now, part.clock.age, *ends))
    return pd.DataFrame(rows, columns=["time", "age", "median", "lower", "upper"])
