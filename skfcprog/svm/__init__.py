"""Least-squares support vector machines (Cheng et al., 2018)."""

from skfcprog.svm._forecaster import LSSVMForecaster, LSSVMRPFForecaster
from skfcprog.svm._regressor import LSSVMRegressor

__all__ = ["LSSVMForecaster", "LSSVMRPFForecaster", "LSSVMRegressor"]
