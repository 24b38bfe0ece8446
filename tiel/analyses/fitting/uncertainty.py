"""Standard errors and correlations, from the problem linearised at its minimum."""

from dataclasses import dataclass

from tiel.analyses.fitting.descent import RANK_TOLERANCE, Minimum

import numpy as np

_TAKES_PART = 1e-3  # a parameter's share in a direction that the data do not see
_FEWEST_FOR_A_VARIANCE = 3
_NO_FREEDOM = 0.5
_ROUND_OFF = 1e-10


@dataclass(frozen=True)
class Uncertainty:
    """All is in the coordinates of the search.

    errors: the standard errors. One is inf if the data leave it open, and NaN if no scatter is
        left to judge it by.
    correlations: NaN with a parameter that has no effect.
    is_idle: which parameters have no effect.
    open_groups: those of which the data fix only some combinations.
    """

    errors: np.ndarray
    correlations: np.ndarray
    is_idle: np.ndarray
    open_groups: list[list[int]]


def uncertainty_at(minimum: Minimum, kinds: np.ndarray, measured: np.ndarray) -> Uncertainty:
    """`kinds` numbers the kind of each residual, as each kind has a scatter of its own."""
    lengths = np.linalg.norm(minimum.jacobian, axis=0)
    is_idle = lengths == 0
    lengths[is_idle] = 1
    left, sizes, right = np.linalg.svd(minimum.jacobian / lengths, full_matrices=False)
    is_seen = sizes > RANK_TOLERANCE / 2
    left, sizes, right = left[:, is_seen], sizes[is_seen], right[is_seen]
    unseen = np.eye(len(lengths)) - right.T @ right  # the projection onto the null space
    is_open = np.diag(unseen) > _TAKES_PART**2

    gains = (left / sizes) @ right  # of each parameter, from each measurement
    # A zero that the model must give too, as at rest, shows nothing of the scatter.
    is_trivial = (measured == 0) & (abs(minimum.residuals) < _ROUND_OFF)
    freedoms = np.where(is_trivial, 0, 1 - (left**2).sum(axis=1))
    variances = _variances(minimum.residuals, freedoms, kinds)
    is_unknown = np.isnan(variances) @ gains**2 > _TAKES_PART**2 * (gains**2).sum(axis=0)
    variances = np.nan_to_num(variances)
    errors = np.where(is_unknown, np.nan, np.sqrt(variances @ gains**2) / lengths)
    errors[is_open] = np.inf
    shares = variances if (variances > 0).all() else np.ones_like(variances)
    correlations = _normalised(gains.T @ (shares[:, None] * gains))
    correlations[is_open] = correlations[:, is_open] = 0
    both = np.ix_(is_open, is_open)
    correlations[both] = _normalised(unseen[both])
    correlations[is_idle] = correlations[:, is_idle] = np.nan
    is_linked = (abs(unseen) > _TAKES_PART**2) & np.outer(is_open, is_open & ~is_idle)
    return Uncertainty(errors, correlations, is_idle, groups_of(is_linked))


def groups_of(is_linked: np.ndarray) -> list[list[int]]:
    """Return the connected sets of a symmetric relation that have two members or more."""
    reach = is_linked | np.eye(len(is_linked), dtype=bool)
    reach = np.linalg.matrix_power(reach, len(reach))
    groups = {tuple(np.flatnonzero(row).tolist()) for row in reach if row.sum() > 1}
    return sorted(map(list, groups))


def _variances(residuals: np.ndarray, freedoms: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """Return that of each measurement. It is NaN for a kind that the parameters match exactly.

    A kind with few degrees of freedom takes the variance of all, if that is larger.
    """
    squares = np.bincount(kinds, residuals**2)
    counts = np.bincount(kinds, freedoms)
    own = np.divide(squares, counts, out=np.full(len(counts), np.nan), where=counts >= _NO_FREEDOM)
    pooled = squares.sum() / max(counts.sum(), _NO_FREEDOM)
    variances = np.where(counts >= _FEWEST_FOR_A_VARIANCE, own, np.maximum(own, pooled))
    return np.asarray(variances[kinds])


def _normalised(covariance: np.ndarray) -> np.ndarray:
    spreads = np.sqrt(np.maximum(np.diag(covariance), 1e-150))
    return np.asarray(np.clip(covariance / np.outer(spreads, spreads), -1, 1))
