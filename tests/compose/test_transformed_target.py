import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import Binarizer, FunctionTransformer, StandardScaler

from skfcprog import LinearTrendForecaster, TransformedTargetForecaster, TrendRecoveryForecaster
from skfcprog.preprocessing import GaussianSmoother, Resampler, SpikeRemover

X = np.arange(0.25, 100, 0.25)[:, None]
NOISY = 3.3 - 1e-3 * X[:, 0] + np.random.default_rng(0).normal(0, 0.01, len(X))


def test_the_forecaster_sees_bin_means_and_the_band_is_for_raw_values():
    model = TransformedTargetForecaster(TrendRecoveryForecaster(random_state=0), Resampler(2)).fit(
        X, NOISY
    )
    assert_allclose(model.forecaster_.history_.values[:49], NOISY[:392].reshape(-1, 8).mean(axis=1))
    assert model.predict_rul(3.1).time == model.forecaster_.history_.end == 99.75
    assert np.diff(model.predict_interval([[101]]))[0, 0] > 2 * 1.645 * 0.009


def test_value_transformers_are_undone_in_reverse_order():
    steps = make_pipeline(SpikeRemover(), FunctionTransformer(np.log, np.exp), StandardScaler())
    values = np.where(X[:, 0] == 50, np.nan, np.exp(-X[:, 0] / 50))
    model = TransformedTargetForecaster(LinearTrendForecaster(), steps).fit(X, values)
    assert model.predict([[200]])[0] == pytest.approx(np.exp(-4))
    assert model.predict_rul(np.exp(-4)).median() == pytest.approx(100.25, abs=0.01)


def test_a_search_tunes_the_smoother():
    model = TransformedTargetForecaster(LinearTrendForecaster(), GaussianSmoother())
    search = GridSearchCV(model, {"transformer__bandwidth": [0.5, 50]}, cv=TimeSeriesSplit(2))
    assert search.fit(X, NOISY).best_params_ == {"transformer__bandwidth": 0.5}


def test_a_transformer_without_an_inverse_is_refused():
    with pytest.raises(ValueError, match="inverse_transform"):
        TransformedTargetForecaster(LinearTrendForecaster(), Binarizer()).fit(X, NOISY)
