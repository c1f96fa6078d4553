import numpy as np
import pytest

from skfcprog import EndOfLife, LinearTrendForecaster

TIME = np.arange(301.0)
LINE = 3.3 - 2e-4 * TIME + np.random.default_rng(0).normal(0, 5e-4, len(TIME))


@pytest.mark.parametrize(
    ("rows", "value"),
    [(slice(100, 140), 0), (slice(280, None), 0), (slice(15), 4.7), (slice(200, 201), 9.9e37)],
)
def test_a_stop_or_an_overload_in_y_is_warned_of(rows, value):
    y = LINE.copy()
    y[rows] = value
    model = LinearTrendForecaster(random_state=0).fit(TIME[:, None], y)
    with pytest.warns(UserWarning, match="y leaps to") as caught:
        model.predict_rul(3.2)
    assert f"{value:.4g} at" in str(caught[0].message)


def test_a_stop_that_the_current_shows_is_not():
    y, current = LINE.copy(), np.full(len(TIME), 70.0)
    y[100:140] = current[100:140] = 0
    model = LinearTrendForecaster(random_state=0).fit(np.column_stack([TIME, current]), y)
    assert model.predict_rul(3.2).median() == pytest.approx(200, abs=10)


def test_a_collapse_is_not():
    y = LINE * np.interp(TIME, [280, 295], [1, 0])
    assert LinearTrendForecaster().fit(TIME[:, None], y).predict_rul(3.2).median() == 0


def test_a_percentage_names_the_overload_that_spoils_it():
    with pytest.raises(ValueError, match=r"a reading of 9\.9e\+37"):
        EndOfLife("5%").resolve(TIME, np.where(TIME == 200, 9.9e37, LINE))
