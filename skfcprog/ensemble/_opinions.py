"""Combine what the members say of each row."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from skfcprog._utils.validation import FloatArray
from skfcprog.ensemble._judge import Verdict
from skfcprog.ensemble._pool import NORMAL_QUANTILES, pool


@dataclass(frozen=True)
class Opinions:
    """The members' predictions and verdicts, one list entry a member.

    A member's weight goes with `exp(tilt[1 + m]) / local_error ** (1 + tilt[0])`, so no tilt
    gives Eq. 11 of Zhang et al.
    """

    points: list[FloatArray]
    draws: list[FloatArray | None]
    verdicts: list[Verdict]
    tilt: FloatArray

    def weights(self) -> FloatArray:
        """Members whose local error is 0 share all the weight."""
        errors = np.column_stack([verdict.local_error for verdict in self.verdicts])
        exact = errors == 0
        scores = self.tilt[1:] - (1 + self.tilt[0]) * np.log(errors + exact)
        if exact.any():
            scores = np.where(exact.any(axis=1, keepdims=True), np.where(exact, 0, -np.inf), scores)
        return softmax(scores, axis=1)

    def prediction(self, horizon: float) -> FloatArray:
        """Eq. 13, with the bias added: it is the truth minus the prediction."""
        corrected = np.column_stack(self.points) + np.column_stack([v.bias for v in self.verdicts])
        combined = np.clip((self.weights() * corrected).sum(axis=1), 0, horizon)
        return combined * (np.max(self.points, axis=0) > 0)  # no correction revives a failed stack

    def quantiles(self) -> FloatArray:
        """A member without a distribution gets a normal one, as wide as its local error."""
        shifted = []
        for point, draws, verdict in zip(self.points, self.draws, self.verdicts, strict=True):
            if draws is None:
                spread = np.sqrt(np.pi / 2) * verdict.local_error
                draws = point[:, None] + spread[:, None] * NORMAL_QUANTILES
            shifted.append(draws + verdict.bias[:, None])
        return pool(shifted, self.weights())

    def tilted(self, truth: FloatArray, importance: FloatArray, n_stacks: int) -> "Opinions":
        """Return the opinions with the tilt that predicts `truth` best; NaN rows do not count."""

        def error(tilt: FloatArray) -> float:
            prediction = replace(self, tilt=tilt).prediction(np.inf)
            return float(np.nansum(importance * np.abs(prediction - truth)))

        untilted = error(self.tilt)
        if len(self.points) == 1 or not untilted > 0:
            return self

        def cost(tilt: FloatArray) -> float:
            # The fewer the stacks, the more a tilt must gain to be believed.
            return error(tilt) / untilted + 0.1 * float(tilt @ tilt) / n_stacks

        bounds = [(-0.9, 5)] + [(-5, 5)] * len(self.points)
        best = minimize(cost, self.tilt, bounds=bounds, tol=1e-6, options={"eps": 1e-4})
        return replace(self, tilt=best.x)
