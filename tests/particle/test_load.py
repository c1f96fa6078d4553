"""Filters under a varying load, and state models that take it."""

import numpy as np
import pandas as pd
import pytest
from estimators import small_filter
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import GridSearchCV

from skfcprog import (
    LSSVMRPFForecaster,
    ParticleFilterForecaster,
    RegularizedParticleFilterForecaster,
    RULRegressor,
    TrendRecoveryForecaster,
)
from skfcprog.base import IgnoredLoadWarning
from skfcprog.datasets import make_variable_load_stack
from skfcprog.model_selection import ForwardSplit
from skfcprog.particle import StateModel
from skfcprog.physics import stack_voltage

TIME = np.arange(400.0)
RNG = np.random.default_rng(0)
CURRENT = np.repeat(RNG.choice([0.0, 30, 50, 70, 70], 80), 5)
X, NOISE = np.column_stack([TIME, CURRENT]), RNG.normal(0, 0.002, 400)
WEAR = 2e-6 * np.append(0, np.cumsum(CURRENT[:-1]))
TRUE = np.where(CURRENT > 0, stack_voltage(np.maximum(CURRENT, 1), WEAR), 4.9)


class Zhang(StateModel):
    """Eq. 2-3 of Zhang et al., with a γ that grows with the charge."""

    state_names = ("gamma", "wear_a_charge")

    def __init__(self, resistance=0.245):
        self.resistance = resistance

    def initial(self, first_value, n_particles, rng):
        return np.array([rng.normal(0, 1e-3, n_particles), rng.uniform(0, 5e-6, n_particles)])

    def advance(self, states, start, stop, rng, load):
        gamma, pace = states
        return np.array([gamma + pace * load[0] * (stop - start), pace])

    def observe(self, states, load):
        assert load[0] > 0
        return stack_voltage(load[0], states[0].clip(0), resistance=self.resistance)


def physical(model=None):
    return RegularizedParticleFilterForecaster(
        model or Zhang(), 300, calibrate=False, random_state=0
    )


@pytest.mark.parametrize(
    "model", [small_filter(), small_filter("gamma"), LSSVMRPFForecaster(random_state=0)]
)
def test_under_a_varying_load_a_filter_is_nearly_as_good_as_the_default(model):
    log = make_variable_load_stack("B", step=1, random_state=0)
    rows, volts = log[["time", "current"]], log["voltage"]
    model, default = (
        one.fit(rows[:700], volts[:700]) for one in (model, TrendRecoveryForecaster())
    )
    ours, best = (
        np.mean((one.predict(rows) - volts)[700:] ** 2) ** 0.5 for one in (model, default)
    )
    assert ours < 3 * best
    if hasattr(model, "ess_"):
        assert len(model.ess_) == len(model.filtered_states_) == len(model.history_.time)
    assert np.std((model.predict(rows) - volts)[:700]) < 0.02
    # Refits that had met one current only must not widen the band by the load's whole effect.
    assert np.diff(model.predict_interval(rows[710:711]))[0, 0] < 0.1


def test_a_load_that_begins_to_vary_is_taken_up_by_an_update():
    current = np.where(TIME < 300, 70, np.maximum(CURRENT, 30))
    rows, volts = np.column_stack([TIME, current]), 3.65 - 0.005 * current - 1e-4 * TIME + NOISE
    model = small_filter().fit(rows[:300], volts[:300]).partial_fit(rows[300:350], volts[300:350])
    model.partial_fit(rows[350:], volts[350:])
    assert_allclose(model.predict([[420, 30], [421, 70]]), [3.458, 3.258], atol=0.005)


def test_an_update_at_known_loads_filters_only_the_new_rows(monkeypatch):
    model = small_filter().fit(X[:300], (TRUE + NOISE)[:300])
    monkeypatch.setattr(type(model), "_refit", None)
    for start in range(300, 380, 4):
        model.partial_fit(X[start : start + 4], (TRUE + NOISE)[start : start + 4])
    assert_allclose(model.predict(X[300:]), TRUE[300:], atol=0.012)


def test_a_single_reading_under_load_is_no_division_by_0():
    rows = np.column_stack([TIME[:8], [0, 0, 30, 0, 0, 70, 0, 0]])
    assert np.isfinite(small_filter().fit(rows, [5, 5, np.nan, 5, 5, 3, 5, 5]).predict([[9, 70]]))


def test_the_band_allows_for_an_uncertain_effect_at_a_new_current():
    current = 70 + 2 * (TIME // 20 % 2)
    model = small_filter(calibrate=False).fit(
        np.column_stack([TIME, current]), NOISE - current / 200
    )
    near, far = (np.diff(model.predict_interval([[410, amperes]]))[0, 0] for amperes in (71, 100))
    assert far > 3 * near


@pytest.mark.parametrize("kind", [ParticleFilterForecaster, LSSVMRPFForecaster])
def test_the_papers_recipes_ignore_the_load_and_say_so(kind):
    rows = np.column_stack([TIME, np.maximum(CURRENT, 30)])
    with pytest.warns(IgnoredLoadWarning, match=f"{kind.__name__} ignores the load"):
        kind.from_paper(random_state=0).fit(rows, 3.65 - 0.005 * rows[:, 1] + NOISE)


def test_a_fleets_filter_learns_the_loads_effect_from_the_fleet():
    def stack(k):
        current = np.where((TIME + 7 * k) % 24 < 12, 70.0, 40)
        volts = 3.65 - 0.005 * current - 2e-4 * TIME + np.roll(NOISE, 50 * k)
        return pd.DataFrame({"stack": k, "time": TIME, "voltage": volts, "current": current})[::2]

    table, new = pd.concat(map(stack, range(4))), stack(4)
    model = RULRegressor(small_filter(), "voltage", 3.22, "current", update_every=200)
    lives = model.fit(table, 400 - table["time"]).predict(new)
    assert lives[100] == pytest.approx(200, abs=35)


def test_a_physical_model_finds_its_states_and_follows_a_plan():
    model = physical().fit(X[:300], (TRUE + NOISE)[:300])
    assert model.posterior_["wear_a_charge"].mean() == pytest.approx(2e-6, rel=0.03)
    assert_allclose(model.predict(X), TRUE, atol=0.006)
    before, between, after = model.predict([[350, 70], [350.5, 70], [351, 70]])
    assert between == pytest.approx((before + after) / 2, abs=1e-4)
    # The threshold is reached once γ is 0.06, at 90 A, which the history never had.
    plan, left = [[300, 90]], (0.06 - WEAR[300]) / (2e-6 * 90)
    life = model.predict_rul(stack_voltage(90, 0.06), X=plan, direction="down")
    assert life.median() == pytest.approx(left, rel=0.06)


@pytest.mark.filterwarnings("ignore:.* lost the signal")
def test_a_state_models_parameters_are_searched():
    grid, split = {"model__resistance": [0.2, 0.245, 0.3]}, ForwardSplit(origins=[150], horizon=50)
    search = GridSearchCV(physical(), grid, cv=split).fit(X[:200], (TRUE + NOISE)[:200])
    assert search.best_estimator_.model.resistance == 0.245
    assert search.estimator.model.resistance == 0.245


class Line(StateModel):
    def initial(self, first_value, n_particles, rng):
        return rng.normal(first_value, 0.01, (1, n_particles))

    def advance(self, states, start, stop, rng):
        return states - 1e-4 * (stop - start) + rng.normal(0, 1e-4, states.shape)


class Derived(Line):
    def __init__(self, microvolts=100):
        self.microvolts, self.volts = microvolts, microvolts / 1e6


class Renamed(Line):
    def __init__(self, rate, *others):
        self.slope = rate


class Rescaled(Line):
    def __init__(self, rate=100, noise=1):
        self.rate, self.noise = rate / 1e6, noise


class AnEstimatorToo(Line, BaseEstimator):
    def __init__(self, inner=None):
        self.inner = inner


def test_any_subclass_is_cloned_and_none_takes_a_parameter_in_silence():
    assert clone(small_filter(Renamed(3))).model.slope == 3
    assert clone(small_filter(Rescaled())).model.rate == 1e-4
    assert small_filter(Derived()).set_params(model__microvolts=50).model.volts == 5e-5
    nested = small_filter(AnEstimatorToo(small_filter())).set_params(model__inner__n_particles=7)
    assert nested.get_params()["model__inner__n_particles"] == 7
    for model, name in (Renamed(3), "rate"), (Rescaled(), "noise"):
        with pytest.raises(ValueError, match="store each argument unchanged"):
            small_filter(model).set_params(**{f"model__{name}": 5})


def test_a_model_that_takes_no_load_gets_the_indicator_at_the_mean_load():
    rows = np.column_stack([TIME, np.maximum(CURRENT, 30)])
    true = 3.65 - 0.005 * rows[:, 1] - 1e-4 * TIME
    model = small_filter(Line(), calibrate=False).fit(rows[:300], (true + NOISE)[:300])
    assert_allclose(model.predict(rows[300:]), true[300:], atol=0.005)


def test_an_optional_load_is_left_to_its_default():
    class Optional(Line):
        def advance(self, states, start, stop, rng, load=None):
            return super().advance(states, start, stop, rng)

    class OfItsOwn(Line):
        observe = True

        def advance(self, states, start, stop, rng, load=1.0):
            return super().advance(states * load, start, stop, rng)

    for kind, rows in (
        (Optional, X[:60, :1]),
        (OfItsOwn, np.column_stack([TIME, 70 + 0 * TIME])[:60]),
    ):
        one, other = (small_filter(own()).fit(rows[:50], NOISE[:50]) for own in (Line, kind))
        assert_array_equal(one.predict(rows[50:]), other.predict(rows[50:]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"advance": lambda self, states, *_: states.T}, r"advance must .* \(1, 100\).*\(100, 1\)"),
        ({"advance": lambda *_: None}, "advance must .* got None"),
        ({"advance": lambda self, states, *_: states * np.nan}, "advance .* NaN or infinity 1 h"),
        ({"initial": lambda self, first, n, rng: [np.ones(n), 0]}, "initial .* different lengths"),
        ({"observe": lambda self, states: states}, r"observe must .* shape \(100,\)"),
        ({"observe": lambda self, states, load: states[0]}, "observe needs the load"),
        ({"state_names": "level"}, "state_names must be a tuple"),
    ],
)
def test_a_state_models_mistakes_are_named(changes, message):
    with pytest.raises(ValueError, match=f"Mine.{message}"):
        small_filter(type("Mine", (Line,), changes)()).fit(X[:20, :1], NOISE[:20])
