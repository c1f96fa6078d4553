"""What the chain would have answered, had the log ended sooner."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skfcprog._diagnostics.cautions import model_warnings
from skfcprog._records.indicator import Indicator, forecaster_input
from skfcprog._records.settings import Settings
from skfcprog.analysis._chain.indicator import indicator_in_use
from skfcprog.analysis._chain.steps import ChainOptions
from skfcprog.analysis._models import on_operating_clock
from skfcprog.base import BaseForecaster

_SHARES_OF_THE_RECORD = np.linspace(0.3, 0.9, 7)


def earlier_predictions(
    whole: Indicator, settings: Settings, template: BaseForecaster, chain: ChainOptions
) -> pd.DataFrame:
    clock, rows = whole.clock, []
    if whole.reference:  # the question stays the same
        settings = replace(settings, at_current=whole.reference["current"])
    span = clock.age - clock.hours[0]
    times = clock.to_clock(clock.hours[0] + span * _SHARES_OF_THE_RECORD)
    for time in (*times, clock.now):
        try:
            part = indicator_in_use(whole.stack_log, replace(settings, until=time), chain)
            with model_warnings():
                model = on_operating_clock(template, part.clock).fit(forecaster_input(part), part.y)
                rul = model.predict_rul(part.rule, horizon=10 * span)
        except ValueError:  # too few rows so early
            continue
        ends = part.clock.age + np.array([rul.median(), *rul.interval(settings.coverage)])
        rows.append((part.clock.now, part.clock.age, *ends))
    return pd.DataFrame(rows, columns=["time", "age", "median", "lower", "upper"])
