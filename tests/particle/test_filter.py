import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from skfcprog import ParticleFilterForecaster, RegularizedParticleFilterForecaster
from skfcprog.io import read_log
from skfcprog.particle import StateModel

TEXTBOOK = {"outlier_probability": 0, "calibrate": False, "random_state": 0}
PRIORS = {
    "level": stats.norm(10, 0.5),
    "rate": stats.norm(-0.05, 0.05),
    "process_noise": 0.1,
    "rate_noise": 0.004,
    "measurement_noise": 0.4,
}
_rng = np.random.default_rng(0)
TIME = np.cumsum(_rng.uniform(0.5, 2, 60))
VALUES = 10 - 0.08 * TIME + np.cumsum(_rng.normal(0, 0.1, 60)) + _rng.normal(0, 0.4, 60)


def kalman(time, values, rate_noise=0.004, log_rate=(0, 0)):
    """Return the means, covariances and log-likelihood of (level, rate, log rate)."""
    mean, cov = np.array([10, -0.05, log_rate[0]]), np.diag([0.5, 0.05, log_rate[1]]) ** 2
    means, covs, total, clock = [], [], 0, time - time[0] + 24
    for dt, dlog, value in zip(
        np.diff(clock, prepend=24), np.diff(np.log(clock), prepend=np.log(24)), values, strict=True
    ):
        move = np.array([[1, dt, dlog], [0, 1, 0], [0, 0, 1]])
        mean, cov = move @ mean, move @ cov @ move.T
        cov[:2, :2] += rate_noise**2 * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
        cov[0, 0] += 0.1**2 * dt
        if not np.isnan(value):
            variance = cov[0, 0] + 0.4**2
            total += stats.norm.logpdf(value, mean[0], variance**0.5)
            mean, cov = (
                mean + cov[0] / variance * (value - mean[0]),
                cov - np.outer(cov[0], cov[0]) / variance,
            )
        means.append(mean)
        covs.append(cov)
    return np.array(means), np.array(covs), total


@pytest.mark.parametrize(
    ("model", "tolerance"),
    [
        (ParticleFilterForecaster(n_particles=5), 1e-9),
        (ParticleFilterForecaster("log-linear", 5), 1e-9),
        (ParticleFilterForecaster("log-linear", 30_000, marginalize=False), 0.1),
        (
            ParticleFilterForecaster(n_particles=30_000, marginalize=False, resampling="residual"),
            0.1,
        ),
        (RegularizedParticleFilterForecaster(n_particles=30_000, marginalize=False), 0.1),
    ],
)
def test_linear_gaussian_models_equal_the_kalman_filter(model, tolerance):
    log_rate = (-0.3, 0.5) if model.model == "log-linear" else (0, 0)
    priors = PRIORS | ({"log_rate": stats.norm(*log_rate)} if log_rate[1] else {})
    states = model.set_params(priors=priors, **TEXTBOOK).fit(TIME[:, None], VALUES).filtered_states_
    means, covs, total = kalman(np.append(TIME, 150), np.append(VALUES, np.nan), log_rate=log_rate)
    for k, name in enumerate(["level", "rate"]):
        spread = covs[:-1, k, k] ** 0.5
        assert np.abs((states[name] - means[:-1, k]) / spread).max() < tolerance
        assert_allclose(states[f"{name}_std"], spread, rtol=tolerance)
    assert model.log_likelihood_ == pytest.approx(total, abs=2 * tolerance)
    ahead = stats.norm(means[-1, 0], (covs[-1, 0, 0] + 0.4**2) ** 0.5)
    assert stats.kstest(model.sample_paths([[150]], 4000)[:, 0], ahead.cdf).statistic < 0.04
    assert model.predict([[150]])[0] == pytest.approx(ahead.mean(), abs=0.08 * ahead.std())


@pytest.mark.parametrize("marginalize", [True, False])
@pytest.mark.parametrize("sign", [1, -1])
def test_gamma_rul_equals_the_closed_form_first_passage(marginalize, sign):
    shape, scale = 0.1, 1.5e-3
    priors = {"level": 0, "rate": sign * shape * scale, "process_noise": shape**0.5 * scale}
    priors["measurement_noise"] = 1e-4
    model = ParticleFilterForecaster("gamma", priors=priors, marginalize=marginalize, **TEXTBOOK)
    model.fit([[0], [20], [40]], sign * np.array([0, 0.003, 0.006]))
    rul = model.predict_rul(sign * 0.05, horizon=2000, n_samples=5000)
    assert (
        stats.kstest(rul.samples, lambda t: special.gammaincc(shape * t, 0.044 / scale)).statistic
        < 0.025
    )


def test_linear_rul_equals_the_inverse_gaussian():
    priors = {"level": 0, "rate": 1, "process_noise": 3, "rate_noise": 0, "measurement_noise": 0.01}
    model = ParticleFilterForecaster(priors=priors, **TEXTBOOK).fit([[0], [1], [2]], [0, 1, 2])
    rul = model.predict_rul(202, horizon=600, n_samples=4000, step=0.25)
    shape = 200**2 / 3**2
    assert stats.kstest(rul.samples, stats.invgauss(200 / shape, scale=shape).cdf).statistic < 0.025


@pytest.mark.parametrize("marginalize", [True, False])
def test_the_exponential_model_extrapolates_a_decay(marginalize):
    time = np.arange(100.0)
    values = 5 * np.exp(-0.01 * time) + np.random.default_rng(0).normal(0, 0.01, 100)
    priors = {"process_noise": 1e-3, "rate_noise": 0, "rate": (-0.02, 0)}
    model = RegularizedParticleFilterForecaster(
        "exponential", priors=priors, marginalize=marginalize, **TEXTBOOK
    )
    assert model.fit(time[:, None], values).predict([[300]])[0] == pytest.approx(
        5 * np.exp(-3), rel=0.05
    )


def test_noise_levels_and_rate_are_estimated_together():
    rng, time = np.random.default_rng(1), np.arange(2000.0)
    values = np.cumsum(rng.normal(-0.05, 0.1, 2000)) + rng.normal(0, 0.3, 2000)
    model = RegularizedParticleFilterForecaster(random_state=0).fit(time[:, None], values)
    found = model.posterior_.mean()[["rate", "process_noise", "measurement_noise"]]
    assert_allclose(found, [-0.05, 0.1, 0.3], rtol=0.15)


def test_resampling_follows_the_threshold_and_regularisation_keeps_particles_apart():
    priors = PRIORS | {"rate_noise": 0}
    plain, regularised = (
        kind(n_particles=300, priors=priors, marginalize=False, ess_threshold=0.8, **TEXTBOOK).fit(
            TIME[:, None], VALUES
        )
        for kind in (ParticleFilterForecaster, RegularizedParticleFilterForecaster)
    )
    assert plain.n_resamplings_ == np.count_nonzero(plain.ess_ < 240) > 0
    assert plain.posterior_["rate"].nunique() < 60 < 120 < regularised.posterior_["rate"].nunique()


def test_partial_fit_continues_exactly_and_filters_only_the_new_rows():
    priors = PRIORS | {"measurement_noise": (0.2, 0.8)}
    whole, parts = (ParticleFilterForecaster(priors=priors, random_state=0) for _ in range(2))
    whole.fit(TIME[:, None], VALUES)
    parts = pickle.loads(pickle.dumps(parts.fit(TIME[:40, None], VALUES[:40])))
    parts.partial_fit(TIME[40:, None], VALUES[40:])
    assert_allclose(parts.filtered_states_, whole.filtered_states_, rtol=1e-8)
    assert [len(trace) for trace in parts._traces] == [40, 20]


@pytest.mark.parametrize("outliers", [0, 0.01])
def test_an_absurd_measurement_leaves_the_weights_finite(outliers):
    values = np.where(np.arange(60) == 30, 1e6, VALUES)
    model = ParticleFilterForecaster(
        priors=PRIORS, marginalize=False, outlier_probability=outliers, random_state=0
    )
    assert np.isfinite(model.fit(TIME[:, None], values).log_likelihood_)
    assert model.predict(TIME[-1:, None])[0] == pytest.approx(VALUES[-3:].mean(), abs=0.7)


def test_a_spike_is_passed_over_and_a_jump_is_followed():
    time = np.arange(400.0)
    clean = 3.3 - 1e-4 * time + 0.05 * (time > 300)
    values = clean + np.random.default_rng(0).normal(0, 0.001, 400)
    values[200] = 0
    model = ParticleFilterForecaster(random_state=0).fit(time[:, None], values)
    assert_allclose(
        model.predict([[200], [204], [305], [399]]), clean[[200, 204, 305, 399]], atol=0.003
    )


@pytest.mark.parametrize("fault", ["sawtooth", "dropout"])
def test_recoveries_count_towards_the_rate_and_a_dropout_does_not(fault):
    time = np.arange(850.0)
    values = 3.3 - 1e-4 * time + np.random.default_rng(0).normal(0, 0.001, 850)
    values -= 2e-4 * ((time + 50) % 100) if fault == "sawtooth" else 3 * (time // 10 == 70)
    model = ParticleFilterForecaster(priors={"rate_noise": 0}, random_state=0).fit(
        time[:, None], values
    )
    assert model.filtered_states_["rate"].iloc[-1] == pytest.approx(-1e-4, rel=0.3)


class Drift(StateModel):
    state_names = ("level", "rate")

    def initial(self, first_value, n_particles, rng):
        return rng.normal([[10], [-0.05]], [[0.5], [0.05]], (2, n_particles))

    def advance(self, states, start, stop, rng):
        level, rate = states
        return np.array(
            [rng.normal(level + rate * (stop - start), 0.1 * (stop - start) ** 0.5), rate]
        )


@pytest.mark.parametrize("kind", [ParticleFilterForecaster, RegularizedParticleFilterForecaster])
def test_a_users_own_model_equals_the_kalman_filter(kind):
    model = kind(Drift(), 20_000, priors={"measurement_noise": 0.4}, **TEXTBOOK).fit(
        TIME[:, None], VALUES
    )
    means, covs, total = kalman(TIME, VALUES, rate_noise=0)
    assert_allclose(model.filtered_states_["level"], means[:, 0], atol=0.02)
    assert model.posterior_["rate"].mean() == pytest.approx(
        means[-1, 1], abs=0.2 * covs[-1, 1, 1] ** 0.5
    )
    assert model.log_likelihood_ == pytest.approx(total, abs=0.3)
    assert model.predict_rul(0).median() == pytest.approx(-means[-1, 0] / means[-1, 1], rel=0.07)
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict([[99]]), model.predict([[99]]))


class WrongShape(Drift):
    state_names = ("level",)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"model": WrongShape()}, "state_names"),
        ({"priors": {"slope": 1}}, "each key"),
        ({"priors": {"log_rate": 1}}, "for this model"),
        ({"priors": {"rate": (2, 1)}}, "high end"),
        ({"priors": {"process_noise": stats.norm()}}, "below 0"),
        ({"priors": {"measurement_noise": 0}}, "above 0"),
        ({"priors": {"rate": stats.cauchy()}}, "finite mean"),
        ({"n_particles": 10**9}, "at most"),
    ],
)
def test_bad_parameters_are_refused(params, message):
    with pytest.raises(ValueError, match=message):
        ParticleFilterForecaster(**params).fit(TIME[:, None], VALUES)


@pytest.mark.parametrize("kind", [ParticleFilterForecaster, RegularizedParticleFilterForecaster])
@pytest.mark.parametrize("model", ["linear", "exponential", "log-linear", "gamma"])
def test_defaults_track_fc1_through_its_recoveries(data_folder, kind, model):
    log = read_log(data_folder / "phm2014" / "FC1_half_hourly.csv")
    fitted = kind(model, random_state=0).fit(log[["time"]], log["voltage"])
    assert np.abs(fitted.predict(log[["time"]]) - log["voltage"]).quantile(0.99) < 0.006
    past = log[log["time"] <= 600]
    rul = fitted.fit(past[["time"]], past["voltage"]).predict_rul(3.232, hold=24)
    assert rul.interval()[0] < 200 < rul.interval()[1]
    assert 100 < rul.median() < 320


HOURS = np.arange(600.0)[:, None]
VOLTS = 3.3 - 2e-4 * HOURS[:, 0] + np.random.default_rng(0).normal(0, 0.002, 600)


@pytest.mark.parametrize("model", ["linear", "exponential", "gamma"])
@pytest.mark.parametrize(("n_rows", "depth"), [(1, 3.18), (3, 3.18), (1, 0.02)])
def test_a_few_bad_rows_at_the_end_are_passed_over(model, n_rows, depth):
    values = VOLTS - depth * (HOURS[:, 0] >= 600 - n_rows)
    fitted = ParticleFilterForecaster(model, random_state=0).fit(HOURS, values)
    assert fitted.predict_rul(3.14, hold=24).median() == pytest.approx(201, abs=30)


def test_a_stream_that_starts_short_ends_as_sharp_as_one_fit():
    model = ParticleFilterForecaster(random_state=0)
    for start in range(0, 600, 10):
        model.partial_fit(HOURS[start : start + 10], VOLTS[start : start + 10])
    lower, upper = model.predict_rul(3.14, hold=24).interval()
    assert 140 < lower < 201 < upper < 290
