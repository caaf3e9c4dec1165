"""The projected estimator, theta <- [theta - h K'e], for measurements that are noisy.

`estimator.py` steps on the latest error alone, with a fixed rate. Here the step comes from all
recent errors, so that it is long while little is known and averages noise out afterwards.
"""

from defender.interface import Vector
from defender.learning.compiled import subroutine
from defender.learning.models import Matrix

STEPS = 12
"""In each sample. The next sample goes on from where they end."""


@subroutine
def forget(gramian: Matrix, kept: float) -> None:
    for i in range(len(gramian)):
        for j in range(len(gramian)):
            gramian[i, j] *= kept


@subroutine
def remember(gramian: Matrix, regressor: Vector, observed: float, weight: float) -> None:
    """Add weight e e' to G, where e = regressor - observed is each candidate's own error.

    For shares theta that sum to 1, theta' G theta is then the summed squared error of the mixture.
    """
    for i in range(len(gramian)):
        error = weight * (regressor[i] - observed)
        for j in range(len(gramian)):
            gramian[i, j] += error * (regressor[j] - observed)


@subroutine
def fit_shares(gramian: Matrix, theta: Vector, prior: Vector, ridge: float, slope: Vector) -> None:
    """Descend on theta' G theta + ridge |theta - prior|^2, keeping theta on the simplex.

    Each step moves weight from the candidate of highest slope to that of the lowest, as far as is
    best. A shorter `theta` fits the first candidates alone. `slope` is scratch space.
    """
    size = len(theta)
    for i in range(size):
        slope[i] = ridge * (theta[i] - prior[i])
    for j in range(size):
        if theta[j] > 0:
            for i in range(size):
                slope[i] += gramian[j, i] * theta[j]
    for _ in range(STEPS):
        low, high = 0, -1
        for i in range(size):
            if slope[i] < slope[low] - 1e-12:
                low = i
            if theta[i] > 0 and (high < 0 or slope[i] > slope[high]):
                high = i
        curvature = gramian[low, low] + gramian[high, high] - 2 * gramian[low, high] + 2 * ridge
        step = min((slope[high] - slope[low]) / curvature, theta[high])
        if step < min(1e-4, theta[high]):
            return
        theta[low] += step
        theta[high] -= step
        for i in range(size):
            slope[i] += step * (gramian[low, i] - gramian[high, i])
        slope[low] += step * ridge
        slope[high] -= step * ridge


@subroutine
def scalar_step(variance: float, score: float, information: float) -> tuple[float, float]:
    """Return the change of one parameter, P' score, and its new variance P' = P / (1 + P I).

    `score` is the slope of the observation's log-likelihood, and `information` its curvature.
    """
    variance /= 1 + variance * information
    return variance * score, variance
