import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from estimators import TRANSFORMERS
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from skfcprog.datasets import make_fleet
from skfcprog.physics import fit_polarization, stack_voltage
from skfcprog.preprocessing import (
    GaussianSmoother,
    LogScreener,
    OperatingHoursTransformer,
    ReferenceVoltageTransformer,
    Resampler,
    RPLRTransformer,
    SOHTransformer,
    SpikeRemover,
)

CURVE = fit_polarization({"current": np.arange(101), "voltage": stack_voltage(np.arange(101))})
each_transformer = pytest.mark.parametrize(
    "transformer",
    [
        GaussianSmoother(40),
        Resampler(35),
        LogScreener(),
        SpikeRemover(5, n_sigmas=1),
        RPLRTransformer(CURVE, columns=(3, 4)),
        OperatingHoursTransformer(columns=(3, 4)),
        ReferenceVoltageTransformer(70, columns=(3, 4)),
        SOHTransformer(CURVE, columns=(3, 4), name="gamma"),
    ],
    ids=lambda transformer: type(transformer).__name__,
)

# The checks' rows are an hour apart.
pytestmark = pytest.mark.filterwarnings("ignore:Rows .* too coarse")


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize("estimator", TRANSFORMERS, ids=lambda estimator: type(estimator).__name__)
def test_scikit_learn_name_and_output_checks(estimator):
    for check in (
        estimator_checks.check_get_feature_names_out_error,
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_set_output_transform,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_set_output_transform_polars,
    ):
        check(type(estimator).__name__, estimator)


@pytest.fixture
def fleet():
    return make_fleet(4, random_state=0)[0].sample(frac=1, random_state=0)


@each_transformer
@pytest.mark.parametrize("seed", range(4))
def test_later_rows_and_other_stacks_change_nothing(transformer, fleet, seed):
    rng = np.random.default_rng(seed)
    fleet["time"] = (fleet["time"] + rng.uniform(0, 30, len(fleet))).round(-1)  # with repeats
    kept = (fleet["stack"] == seed) & (fleet["time"] <= rng.uniform(100, 700))
    whole = clone(transformer).fit_transform(fleet)
    part = clone(transformer).fit_transform(fleet[kept])
    pd.testing.assert_frame_equal(part, whole[kept], check_exact=True)


@each_transformer
def test_keys_text_and_gaps_pass_through(transformer, fleet):
    fleet = fleet.assign(stack="FC" + fleet["stack"].astype(str), note="ok")
    before = fleet.copy()
    output = clone(transformer).fit_transform(fleet)
    pd.testing.assert_frame_equal(fleet, before)
    kept = ["stack", "time", "note"]
    pd.testing.assert_frame_equal(output[kept], fleet[kept])
    assert output["soh"].isna().equals(fleet["soh"].isna())


@each_transformer
def test_arrays_and_polars_agree_with_pandas(transformer, fleet):
    expected = clone(transformer).fit_transform(fleet)
    assert_allclose(clone(transformer).fit_transform(pl.from_pandas(fleet)), expected)
    on_arrays = clone(transformer).set_params(layout="fleet")
    assert_allclose(on_arrays.fit_transform(fleet.to_numpy()), expected)
    named = on_arrays.set_output(transform="pandas").fit_transform(fleet.to_numpy())
    assert list(named.columns[:3]) == ["stack", "time", "x2"]


@each_transformer
def test_an_unnamed_fleet_is_refused(transformer, fleet):
    text_ids = fleet.assign(stack="FC" + fleet["stack"].astype(str)).to_numpy()
    renamed = fleet.rename(columns={"stack": "cell", "time": "cycle"})
    for X in (fleet.to_numpy(), text_ids, renamed):
        with pytest.raises(ValueError, match="layout='fleet'"):
            clone(transformer).fit(X)


@each_transformer
def test_pickle(transformer, fleet):
    fitted = clone(transformer).fit(fleet)
    assert pickle.loads(pickle.dumps(fitted)).transform(fleet).equals(fitted.transform(fleet))


def test_a_fleet_fitted_by_name_is_not_read_as_one_stack_later(fleet):
    smoother = GaussianSmoother(layout="stack").fit(fleet)
    with pytest.warns(UserWarning, match="names"), pytest.raises(ValueError, match="time column"):
        smoother.transform(fleet.to_numpy())


def test_steps_of_a_pipeline_read_by_name(fleet):
    pipeline = make_pipeline(SpikeRemover(), RPLRTransformer(CURVE), Resampler(columns="rplr"))
    output = pipeline.fit_transform(fleet)
    assert list(output) == list(pipeline.get_feature_names_out()) == [*fleet, "rplr"]


@pytest.mark.parametrize(
    ("transformer", "message"),
    [
        (GaussianSmoother(0), "bandwidth"),
        (GaussianSmoother(columns="time"), "besides its stack and time"),
        (GaussianSmoother(columns=["volts"]), "no column 'volts'"),
        (GaussianSmoother(layout="long"), "layout"),
        (Resampler(method="linear"), "method"),
        (SpikeRemover(2), "window"),
        (RPLRTransformer(), "polarization is needed"),
        (RPLRTransformer(CURVE, columns="voltage"), "voltage and the current"),
        (RPLRTransformer({0: CURVE}), "curves for the stacks"),
        (SOHTransformer(CURVE), "already has a column 'soh'"),
    ],
)
def test_bad_parameters(transformer, message, fleet):
    with pytest.raises(ValueError, match=message):
        transformer.fit_transform(fleet)
