"""A small, seeded instance of every public estimator, for the tests that sweep them all."""

from sklearn.linear_model import Ridge

from skfcprog import (
    BacktestEnsembleForecaster,
    ESNForecaster,
    FirstCellForecaster,
    LastValueForecaster,
    LinearTrendForecaster,
    LocalEnsembleRegressor,
    LogarithmicTrendForecaster,
    LSSVMForecaster,
    LSSVMRegressor,
    LSSVMRPFForecaster,
    MeanLifeRegressor,
    ParticleFilterForecaster,
    PopulationRegressor,
    RegressorForecaster,
    RegularizedParticleFilterForecaster,
    RULRegressor,
    SimilarityRegressor,
    SWELMEnsembleForecaster,
    SWELMRegressor,
    TransformedTargetForecaster,
    TrendRecoveryForecaster,
)
from skfcprog.preprocessing import (
    CheckUpTransformer,
    CurrentRescaler,
    GaussianSmoother,
    IndicatorBinner,
    LogScreener,
    OperatingHoursTransformer,
    RecalibrationTransformer,
    ReferenceVoltageTransformer,
    Resampler,
    RPLRTransformer,
    SOHTransformer,
    SpikeRemover,
    TrajectoryFeatures,
    UsageTransformer,
)


def small_filter(model="linear", **params):
    return ParticleFilterForecaster(model, 100, random_state=0, **params)


FORECASTERS = [
    LinearTrendForecaster(random_state=0),
    TrendRecoveryForecaster(random_state=0),
    small_filter(),
    RegularizedParticleFilterForecaster("log-linear", 100, random_state=0),
    ESNForecaster(30, n_reservoirs=3, random_state=0),
    SWELMEnsembleForecaster(3, 2, 10, random_state=0),
    LSSVMForecaster(random_state=0),
    LSSVMRPFForecaster(random_state=0),
    RegressorForecaster(Ridge(), random_state=0),
    TransformedTargetForecaster(small_filter(), GaussianSmoother(3)),
    FirstCellForecaster(LinearTrendForecaster(random_state=0)),
    BacktestEnsembleForecaster(
        [("line", LinearTrendForecaster()), ("filter", small_filter())], random_state=0
    ),
]
# They keep the contract but for its accuracy, as neither can follow a straight line.
BASELINES = [LastValueForecaster(random_state=0), LogarithmicTrendForecaster(random_state=0)]
ROW_REGRESSORS = [LSSVMRegressor(), SWELMRegressor(random_state=0)]
# The checks' tables have as few as two columns, so the last serves as the signal.
FLEET_REGRESSORS = [
    MeanLifeRegressor(),
    SimilarityRegressor(n_estimators=5),
    RULRegressor(small_filter(), signal=-1, n_samples=20),
    PopulationRegressor(-1, n_samples=10),
    LocalEnsembleRegressor([("age", MeanLifeRegressor()), ("kernel", LSSVMRegressor())], cv=2),
]
# The checks draw values near 1, and one column serves as voltage and current.
SMALL_CURVE = [[0, 5], [0.5, 4.6], [1, 4.4], [2, 4], [3, 3.6], [4, 3]]
TRANSFORMERS = [
    GaussianSmoother(),
    Resampler(),
    SpikeRemover(),
    TrajectoryFeatures(),
    LogScreener(),
    OperatingHoursTransformer(columns=(-1, -1)),
    ReferenceVoltageTransformer(1, columns=(-1, -1)),
    UsageTransformer(1, columns=(-1, -1)),
    RPLRTransformer(SMALL_CURVE, columns=(-1, -1)),
    SOHTransformer(SMALL_CURVE, columns=(-1, -1)),
]
# They take one stack's frame as a whole, which the checks' random arrays are not.
LOG_TRANSFORMERS = [
    CheckUpTransformer(),
    CurrentRescaler([150]),
    RecalibrationTransformer([150]),
    IndicatorBinner(threshold="10%"),
]


def name_of(estimator):
    return type(estimator).__name__
