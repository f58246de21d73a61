"""What the gamma and the negative binomial share: a variance that grows with the square of the mean."""

import numpy as np

from graphfission.core.arrays import FloatArray, IntArray, sum_by
from graphfission.families.base import Family
from graphfission.families.hook_types import QuadraticVariance


def variance_inflation(
    family: Family, y: FloatArray, term: QuadraticVariance, pooled: FloatArray, groups: IntArray
) -> FloatArray:
    """How far each group's variance exceeds that of a uniform group; at least 1."""
    eta, has_data = family.link(pooled)[groups], family.has_data(y)
    actual, uniform = (
        sum_by(groups, np.where(has_data, variances, 0.0), len(pooled))
        for variances in (term.gradient_variance(eta), family.expected_curvature(y, eta))
    )
    return np.fmax(actual / uniform, 1.0)
