"""A forecaster of one's own gets its mistakes named."""

import numpy as np
import pytest

from skfcprog.base import BaseForecaster

X, Y = np.arange(30.0)[:, None], np.linspace(3.3, 3.2, 30)


class Level(BaseForecaster):
    def _fit(self, history):
        self.noise_ = 0.01

    def _fitted(self, time, load):
        return np.full(len(time), 3.2)

    def _paths(self, time, plan, n_paths, rng):
        return np.full((len(time), n_paths), 3.2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"_fit": lambda *_: None}, "_fit must set noise_ .* it is missing"),
        ({"_fit": lambda self, _: setattr(self, "noise_", np.nan)}, "_fit must .* it is nan"),
        ({"_fit": lambda self, _: setattr(self, "noise_", Y)}, "_fit must .* it is array"),
        (
            {"_paths": lambda self, time, plan, n, rng: np.ones((n, len(time)))},
            "_paths .*transpose",
        ),
        ({"_paths": lambda self, time, *_: time}, r"_paths must .* \(n_times, n_paths\)"),
        ({"_fitted": lambda *_: None}, "_fitted must return a value for each time.* got None"),
        ({"_median": lambda self, time, plan: time[:, None]}, r"_median .* shape \(15, 1\)"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(ValueError, match=f"Mine.{message}"):
        type("Mine", (Level,), changes)().fit(X, Y).predict_interval(X + 15)


def test_a_subclass_may_leave_out_what_it_is_never_asked_for():
    def refuse(*_):
        raise NotImplementedError

    changes = {"_fit": lambda self, _: setattr(self, "noise_", np.nan), "_fitted": refuse}
    current = 50 + 20 * (X % 2)
    model = type("Mine", (Level,), changes)().fit(np.hstack([X, current]), Y - current[:, 0])
    assert model.predict([[40, 50]]) == 3.2


def test_one_column_stands_for_all_paths():
    kind = type("Mine", (Level,), {"_paths": lambda self, time, *_: 3.2 - 1e-3 * time[:, None]})
    assert kind().fit(X, Y).predict_rul(3.1).median() == pytest.approx(71)


def test_a_subclass_that_follows_the_load_is_not_said_to_ignore_it():
    kind = type("Mine", (Level,), {"_fitted": lambda self, time, load: -load[:, 0]})
    current = 50 + 20 * (X % 2)
    assert kind().fit(np.hstack([X, current]), Y - current[:, 0]).predict([[3, 70]]) == -70
