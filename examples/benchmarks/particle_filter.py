"""The particle filter against `particles` and `progpy`: 600 rows, 1000 particles, one model."""

import warnings

import numpy as np
from _timing import QUICK, compare, have, seconds, simulated_voltage

from skfcprog import ParticleFilterForecaster

X, Y = simulated_voltage(600)
THRESHOLD = Y[-20:].mean() - 0.03  # some 300 h ahead


def ours(**params):
    return ParticleFilterForecaster(random_state=0, **params).fit(X, Y)


def with_particles():
    import particles
    from particles import distributions, state_space_models

    class Drift(state_space_models.StateSpaceModel):
        """The level alone: rate and noise are given, which ours has to estimate."""

        def PX0(self):
            return distributions.Normal(3.3, 0.01)

        def PX(self, t, xp):
            return distributions.Normal(xp - 1e-4, 2e-4)

        def PY(self, t, xp, x):
            return distributions.Normal(x, 2e-3)

    particles.SMC(fk=state_space_models.Bootstrap(ssm=Drift(), data=Y), N=1000).run()


def with_progpy():
    from progpy import PrognosticsModel, predictors, state_estimators, uncertain_data

    class Drift(PrognosticsModel):
        is_vectorized = True
        inputs, states, outputs, events = [], ["level", "rate"], ["voltage"], ["end"]

        def dx(self, x, u):
            return self.StateContainer({"level": x["rate"], "rate": 0 * x["rate"]})

        def output(self, x):
            return self.OutputContainer({"voltage": x["level"]})

        def threshold_met(self, x):
            return {"end": x["level"] <= THRESHOLD}

        def event_state(self, x):
            return {"end": (x["level"] - THRESHOLD) / (3.3 - THRESHOLD)}

    model = Drift(
        x0={"level": 3.3, "rate": -1e-4},
        process_noise={"level": 2e-4, "rate": 0},
        measurement_noise={"voltage": 2e-3},
    )
    # It is given the rate too. Left to estimate it, its particles collapse on a random value,
    # and its time, which goes with the RUL that it finds, varies tenfold.
    prior = uncertain_data.MultivariateNormalDist(
        model.states, [3.3, -1e-4], np.diag([1e-5, 1e-14])
    )
    estimator, no_load = (
        state_estimators.ParticleFilter(model, prior, num_particles=1000, t0=-1),
        model.InputContainer({}),
    )
    for hour, voltage in zip(X[:, 0], Y, strict=True):
        estimator.estimate(hour, no_load, model.OutputContainer({"voltage": voltage}))
    predictor = predictors.MonteCarlo(model)
    result = predictor.predict(
        estimator.x, lambda t, x=None: no_load, n_samples=1000, dt=1, t0=599, horizon=2599
    )
    found = result.time_of_event.median["end"] - 599
    print(f"Median RUL: progpy {found:.0f} h, ours {ours().predict_rul(THRESHOLD).median():.0f} h")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    fits = {
        "fit": seconds(ours, 20),
        "fit, marginalize=False": seconds(lambda: ours(marginalize=False), 20),
    }
    lives = {
        "fit and RUL": seconds(lambda: ours().predict_rul(THRESHOLD, horizon=2000), 20),
        "fit and RUL, step=1": seconds(
            lambda: ours().predict_rul(THRESHOLD, horizon=2000, step=1), 20
        ),
    }
    for peer, run, jobs in [("particles", with_particles, fits), ("progpy", with_progpy, lives)]:
        if have(peer):
            # The median: progpy's time goes with the RUL that it happens to find.
            repeats = 10 if peer == "particles" else 1
            theirs = np.median(
                [seconds(run, repeats, warm=False) for _ in range(1 if QUICK else 5)]
            )
            for job, time in jobs.items():
                compare(job, time, peer, theirs)
