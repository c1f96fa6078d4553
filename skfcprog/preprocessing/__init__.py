"""Causal transformers for one stack or a fleet table: cleaning, and health indicators."""

from skfcprog.preprocessing._indicators import RPLRTransformer, SOHTransformer
from skfcprog.preprocessing._resampler import Resampler
from skfcprog.preprocessing._smoother import GaussianSmoother
from skfcprog.preprocessing._spikes import SpikeRemover

__all__ = ["GaussianSmoother", "RPLRTransformer", "Resampler", "SOHTransformer", "SpikeRemover"]
