"""Where in a real receiver's block the pilots lie. A block that starts one sample off hides the user altogether."""

import numpy as np

# In samples either way, which covers a filter's delay. A frame that was never found goes unnoticed.
_MOST_DELAY = 32
_FALSE_ALARM_CHANCE = 1e-6  # for all delays together
# A jammer's binary symbols equal n binary pilots with a chance of 2¹⁻ⁿ, far more often than Gaussian ones would.
_LEAST_PILOTS_COMPARED = 16


def _chance_of_match(samples: np.ndarray, pilots: np.ndarray, delay: int) -> float:
    """The chance that unrelated samples (N, T) would fit the pilots (P,) as well as these do, `delay` samples late.

    The share of n pilots' energy that a beamformer can reproduce from N unrelated rows is Beta(N, n − N).
    """
    from scipy.special import betainc  # at the top it would slow every start

    n_antennas, n_snapshots = samples.shape
    first = max(0, -delay)
    stop = min(len(pilots), n_snapshots - delay)
    count = stop - first
    if count < _LEAST_PILOTS_COMPARED or count <= n_antennas:
        return 1.0
    sent = pilots[first:stop]
    if not sent.any():  # as where users take turns
        return 1.0
    received = samples[:, first + delay : stop + delay].T
    weights, *_ = np.linalg.lstsq(received, sent)
    missed_share = np.linalg.norm(sent - received @ weights) ** 2 / np.linalg.norm(sent) ** 2
    return float(betainc(count - n_antennas, n_antennas, min(missed_share, 1.0)))


def pilots_delay(samples: np.ndarray, pilots: np.ndarray) -> int:
    """How many samples late the users' pilots (K, P) clearly lie in a block (N, T). It is 0 unless that is clear."""

    def chance(delay: int) -> float:
        return min(_chance_of_match(samples, of_user, delay) for of_user in pilots)

    delays = range(-_MOST_DELAY, _MOST_DELAY + 1)
    clear = _FALSE_ALARM_CHANCE / (len(delays) * len(pilots))
    on_time = chance(0)
    if on_time < clear:
        return 0
    best = min(delays, key=chance)
    # Pilots that repeat, such as a DFT's row, fit at several delays. So the best must be far better than none.
    if chance(best) < clear * on_time:
        return best
    return 0
