import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import cross_val_score

from skfcprog import (
    FirstCellForecaster,
    LastValueForecaster,
    LinearTrendForecaster,
    TrendRecoveryForecaster,
)
from skfcprog.analysis import Settings, analyse_stack
from skfcprog.metrics import get_scorer
from skfcprog.model_selection import backtest

LINE = LinearTrendForecaster(random_state=0)


def stack(rates, end=600):
    """Cells from 0.7 V, at these rates in µV/h. At 250, one is at 0.45 V after 1000 h."""
    time = np.arange(end + 1.0)
    cells = 0.7 - 1e-6 * time[:, None] * rates
    cells += np.random.default_rng(0).normal(0, 5e-4, cells.shape)
    X = pd.DataFrame(cells, columns=[f"U{k + 1}" for k in range(len(rates))])
    return pd.concat([pd.DataFrame({"time": time}), X], axis=1), cells.sum(axis=1)


def test_the_sooner_of_the_two_limits_ends_the_life():
    X, y = stack([50, 250, 50, 50, 50])
    model = FirstCellForecaster(LINE, 0.45).fit(X, y)
    assert model.predict_rul("30%").median() == pytest.approx(400, rel=0.02)
    assert model.predict_rul(3.5 - 450e-6 * 700).median() == pytest.approx(100, rel=0.05)
    limits = model.predict_limits("30%")
    assert (limits.first.idxmax(), limits.probability) == ("U2", 1)
    assert_array_equal(limits.rul.samples, model.predict_rul("30%").samples)
    by_position = FirstCellForecaster(LINE, 0.45, cells=range(1, 6)).fit(X.to_numpy(), y)
    assert_array_equal(by_position.predict_rul("30%").samples, limits.rul.samples)
    in_parts = FirstCellForecaster(LINE, 0.45).fit(X[:99], y[:99]).partial_fit(X[99:], y[99:])
    assert_array_equal(in_parts.predict_rul("30%").samples, limits.rul.samples)


def test_the_chosen_model_forecasts_the_cells():
    X, y = stack([50, 250, 50])
    log, settings = X.assign(voltage=y), Settings("30%", cell_threshold=0.45)
    assert analyse_stack(log, settings, LINE).rul.median() == pytest.approx(400, rel=0.02)
    assert analyse_stack(log, settings, LastValueForecaster(random_state=0)).rul.median() > 3000


def test_its_life_is_cross_validated_against_the_first_cells():
    X, y = stack([50, 250, 50, 50, 50], end=1100)
    model, split = FirstCellForecaster(LINE, 0.45), [(np.arange(601), np.arange(601, 1101))]
    scorer = get_scorer("neg_percent_bias", threshold="30%", hold=10)
    assert cross_val_score(model, X, y, cv=split, scoring=scorer) > -2
    lives = backtest({"cells": model}, X, y, origins=[600], thresholds="30%", hold=10).lives
    assert lives["true_rul"].tolist() == pytest.approx([400], abs=4)


def test_the_cells_of_later_rows_are_not_read():
    X, y = stack([50, 250, 50])
    model = FirstCellForecaster(TrendRecoveryForecaster(random_state=0), 0.45).fit(X[:400], y[:400])
    spoilt = X[400:].assign(U1=0.0, U2=np.nan)
    assert_array_equal(model.predict(spoilt), model.predict(X[400:]))
    assert_array_equal(*(model.predict_rul("30%", X=rows).samples for rows in (spoilt, X[400:])))


def test_a_cell_that_goes_on_along_a_line_has_an_uncertain_slope_too():
    first = FirstCellForecaster(LINE, 0.45).fit(*stack([250] * 4 + [240] + [50] * 15))
    assert first.predict_limits("50%").first["U5"] > 0.1


@pytest.mark.parametrize(
    ("cells", "message"), [(None, "needs the cells"), (["U9"], "does not have"), ([0], "after the")]
)
def test_cells_that_are_not_there_are_refused(cells, message):
    X, y = stack([50, 250])
    with pytest.raises(ValueError, match=message):
        FirstCellForecaster(LINE, 0.45, cells=cells).fit(X.set_axis(["time", *"ab"], axis=1), y)
