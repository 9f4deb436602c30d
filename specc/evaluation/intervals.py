"""A one-sided confidence interval for a mean."""

import numpy as np

from specc.arrays import Floats

CONFIDENCE = 0.95


def margin(sample: Floats, risk: float) -> float:
    """The true mean is further above the sample's with probability `risk`, by Student's t."""
    from scipy.special import stdtrit

    return float(-stdtrit(len(sample) - 1, risk) * sample.std(ddof=1) / np.sqrt(len(sample)))


def upper_end(sample: Floats, risk: float) -> float:
    """Raised for skewness by twice the first Edgeworth term, and never lowered.

    A sample that is short of rare costly paths has both a low mean and a low spread, so Student's t alone
    fails more often than `risk`. It understates the skewness too, hence twice.
    """
    mean, spread, root = float(sample.mean()), sample.std(ddof=1), np.sqrt(len(sample))
    if not spread > 0:
        return mean
    plain, skewness = margin(sample, risk), max(0.0, np.mean(((sample - mean) / spread) ** 3))
    widening = skewness * (2 * (plain * root / spread) ** 2 + 1) / (3 * root)
    return float(mean + plain + widening * spread / root)
