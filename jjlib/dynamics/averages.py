"""Time averages of a series, for either model. Time runs along the first axis.

The weighted Birkhoff average is a mean under a smooth window, which converges fast for periodic
and quasi-periodic motion: Das and Yorke, Nonlinearity 31, 491 (2018). In chaos it converges like
any mean, and its error comes from the method of batch means.
"""

import math

import numpy as np

from .._core.arrays import Real

LONGEST_CYCLE = 16  # The longest cycle that is looked for, in slips or in periods of the drive.
_BATCHES = 16  # With this number of batch means, the standard error is itself good to 20 %.


def birkhoff_average(series: Real) -> Real:
    """The weighted Birkhoff average, with a Hann window."""
    return np.average(series, axis=0, weights=np.hanning(len(series) + 2)[1:-1])


def batch_means_error(series: Real) -> Real:
    """Two standard errors of the average, from its scatter over consecutive batches."""
    batches = np.array_split(series, min(_BATCHES, len(series)))
    means = [birkhoff_average(batch) for batch in batches]
    return 2 * np.std(means, axis=0, ddof=1) / math.sqrt(len(means))
