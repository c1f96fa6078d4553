"""Combine what the members say of each row."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtri, softmax

from skfcprog._fleet.intervals import even_levels, weighted_quantiles
from skfcprog._utils.validation import FloatArray
from skfcprog.ensemble._local_errors import LocalErrors

# The combination is fitted on the errors that it is judged by, so a gain over the best member of
# this many standard errors earns only half the trust.
_HALF_TRUST_T = 2.0
# The tilt has a ridge penalty: a tilt of 1 must lower the error by this share, divided by the
# number of stacks. The bounds keep the error's exponent positive, and every weight above 0.
_TILT_PENALTY = 0.1
_EXPONENT_BOUNDS = (-0.9, 5)
_FACTOR_BOUNDS = (-5, 5)


@dataclass(frozen=True)
class Weighting:
    """A member's weight goes with `exp(tilt[1 + m]) / local_error ** (1 + tilt[0])`.

    That combination gets the share `trust`, and the member `best`, uncorrected, gets the rest.
    No tilt and full trust give Eq. 11 of Zhang et al.
    """

    tilt: FloatArray
    trust: float = 1.0
    best: int = 0


@dataclass(frozen=True)
class Combination:
    """The members' predictions and local errors, one list entry a member.

    `alone` says, by row and member, where some members answer without the rest, and uncorrected.
    """

    points: list[FloatArray]
    draws: list[FloatArray | None]
    local_errors: list[LocalErrors]
    weighting: Weighting
    alone: np.ndarray

    def weights_and_biases(self) -> tuple[FloatArray, FloatArray]:
        """Return both by row and member. Members whose local error is 0 share all the weight."""
        errors = np.column_stack([local.local_error for local in self.local_errors])
        biases = np.column_stack([local.bias for local in self.local_errors])
        exact, tilt = errors == 0, self.weighting.tilt
        scores = tilt[1:] - (1 + tilt[0]) * np.log(errors + exact)
        if exact.any():
            scores = np.where(exact.any(axis=1, keepdims=True), np.where(exact, 0, -np.inf), scores)
        trust, best = self.weighting.trust, self.weighting.best
        weights = trust * softmax(scores, axis=1)
        if trust < 1:
            biases[:, best] *= weights[:, best] / (weights[:, best] + 1 - trust)
            weights[:, best] += 1 - trust
        if (rows := self.alone.any(axis=1)).any():
            weights[rows] = self.alone[rows] / self.alone[rows].sum(axis=1, keepdims=True)
            biases[rows] = 0
        return weights, biases

    @property
    def ended(self) -> np.ndarray:
        """The rows at which every draw of every member is 0."""
        longest = [np.ones(len(self.points[0])) if d is None else d[:, -1] for d in self.draws]
        return np.max(longest, axis=0) == 0

    def prediction(self, horizon: float) -> FloatArray:
        """Eq. 13, with the bias added: it is the truth minus the prediction."""
        weights, biases = self.weights_and_biases()
        corrected = np.column_stack(self.points) + biases
        combined = np.clip((weights * corrected).sum(axis=1), 0, horizon)
        return combined * (np.max(self.points, axis=0) > 0)  # no correction revives a failed stack

    def quantiles(self, as_ratio: bool = False) -> FloatArray:
        """Pool the members (Eq. 14). One without draws is a normal as wide as its local error.

        With `as_ratio`, a negative bias shrinks the lower draws, which a shift would take under 0.
        """
        (weights, biases), shifted = self.weights_and_biases(), []
        members = self.points, self.draws, self.local_errors, biases.T
        for point, draws, local, bias in zip(*members, strict=True):
            if draws is None:
                spread = np.sqrt(np.pi / 2) * local.local_error
                draws = point[:, None] + spread[:, None] * ndtri(even_levels())
            room = np.maximum(point, 1e-12)[:, None]
            share = np.clip(draws, 0, room) / room if as_ratio else 1.0
            shifted.append(draws + np.maximum(bias[:, None], share * bias[:, None]))
        sizes = [draws.shape[1] for draws in shifted]
        return weighted_quantiles(np.hstack(shifted), np.repeat(weights / sizes, sizes, axis=1))

    def tilted(self, truth: FloatArray, importance: FloatArray, n_stacks: int) -> "Combination":
        """Return the combination with the tilt that predicts `truth` best, on its known rows."""

        def error(tilt: FloatArray) -> float:
            prediction = replace(self, weighting=Weighting(tilt)).prediction(np.inf)
            return float(np.nansum(importance * np.abs(prediction - truth)))

        untilted = error(self.weighting.tilt)
        if len(self.points) == 1 or not untilted > 0:
            return self

        def cost(tilt: FloatArray) -> float:
            return error(tilt) / untilted + _TILT_PENALTY * float(tilt @ tilt) / n_stacks

        bounds = [_EXPONENT_BOUNDS, *[_FACTOR_BOUNDS] * len(self.points)]
        best = minimize(cost, self.weighting.tilt, bounds=bounds, tol=1e-6, options={"eps": 1e-4})
        return replace(self, weighting=Weighting(best.x))

    def hedged(
        self, truth: FloatArray, importance: FloatArray, stacks: list[np.ndarray]
    ) -> "Combination":
        """Fall back on the best member, as far as the gain over it may be due to chance."""
        abs_errors = importance * np.abs([self.prediction(np.inf), *self.points] - truth)
        combined, *members = np.array([np.nansum(abs_errors[:, rows], axis=1) for rows in stacks]).T
        best = int(np.argmin(np.sum(members, axis=1)))
        gains = members[best] - combined
        trust = 0.0
        if gains.mean() > 0:
            # Errors differ widely in size from stack to stack, and a large one must not hide that
            # the combination wins on nearly all of them.
            shares = gains / np.maximum(members[best] + combined, 1e-300)
            inverse_t_squared = min(
                part.var() / (len(part) - 1) / max(part.mean(), 1e-100) ** 2
                for part in (gains, shares)
            )
            trust = 1 / (1 + _HALF_TRUST_T**2 * inverse_t_squared)
            # Nor is a large gain given up for a member that is several times worse.
            trust = max(trust, 1 - (combined.sum() / members[best].sum()) ** _HALF_TRUST_T)
        return replace(self, weighting=replace(self.weighting, trust=float(trust), best=best))
