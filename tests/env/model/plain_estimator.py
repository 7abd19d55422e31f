"""The estimator of docs/pilots.md in plain NumPy, for one episode with P > K, N > K and T ≥ 2N + K.

It shares no code with the project. It keeps every block and solves for the gains in the space of the measurements,
where the project keeps sums and solves in the space of the gains.
"""

import numpy as np
from scipy.linalg import block_diag, null_space


def posterior(steering, errors, variances, measured):
    """The mean and the covariance of gains β ~ CN(0, diag(variances)), from measured = steering·β + CN(0, errors)."""
    cross = variances[:, None] * steering.conj().T
    gain = np.linalg.solve(steering @ cross + errors, cross.conj().T).conj().T
    return gain @ measured, np.diag(variances) - gain @ cross.conj().T


class PlainEstimator:
    def __init__(self, directions, shares, n_users):
        self.directions = np.reshape(directions, (len(shares), -1))
        self.shares = shares
        self.gains = np.zeros((n_users, len(shares)), complex)
        self.surprise = 0.0
        self.retention = 1.0
        self.steerings = []
        self.errors = []
        self.raws = []
        self.sums = dict.fromkeys(["excess", "variance", "weight", "raw", "total"], 0.0)

    def hear(self, snapshots, positions, pilots):
        """The gains (K, M) after one more block."""
        n, n_snapshots = snapshots.shape
        n_users, n_pilots = pilots.shape
        raw = pilots.conj() @ snapshots[:, :n_pilots].T / n_pilots
        rest = np.hstack([snapshots[:, :n_pilots] - raw.T @ pilots, snapshots[:, n_pilots:]])
        residual = rest @ rest.conj().T / (n_snapshots - n_users)
        users_share = (n_snapshots - n_pilots) / (n_snapshots - n_users)
        contrast = 1 - users_share * n_users / n_pilots

        self.retention = np.exp(-3 * max(self.surprise - 0.6 / np.sqrt(n * n_users), 0))
        powers = self._powers(raw, residual, n_pilots, max(contrast, 0.25 / np.sqrt(n_users)))

        explained = users_share * (self.sums["raw"] / self.sums["total"] + 1 / np.sqrt(n_snapshots))
        outside = null_space(raw.conj())
        power_outside = np.trace(outside.conj().T @ residual @ outside).real / (n - n_users)
        share = max((1 - explained) / contrast, (power_outside - 1) * n / np.trace(residual).real)
        share = np.clip(share, 0, 1)
        error = (share * residual + (1 - share) * np.eye(n)) / n_pilots
        error *= 1 + share * n / (n_snapshots - n_users - n)
        error += 1e-5 * powers.max() * np.eye(n)

        steering = np.exp(2j * np.pi * np.reshape(positions, (n, -1)) @ self.directions.T)
        self.errors = [earlier / self.retention for earlier in self.errors]
        misfit = 0.0
        for user, power in enumerate(powers):
            misfit += self._update(user, power, steering, error, raw) / (n * n_users)
        self.surprise = 0.85 * self.surprise + 0.15 * np.log(max(misfit, 0.5))
        self.steerings.append(steering)
        self.errors.append(error)
        self.raws.append(raw)
        return self.gains.copy()

    def _powers(self, raw, residual, n_pilots, contrast):
        n = len(residual)
        kept = 0.95 * self.retention
        strongest = 0.2 * np.trace(residual).real / n
        for _ in range(3):
            w = np.linalg.inv(residual + 10 * n * strongest * np.eye(n))
            error = w @ residual @ w / n_pilots
            excess = (
                kept * self.sums["excess"] + np.linalg.norm(w @ raw.T, axis=0) ** 2 - np.trace(error).real
            )
            variance = kept**2 * self.sums["variance"] + np.trace(error @ error).real
            weight = kept * self.sums["weight"] + np.trace(w @ w).real
            deviation = np.sqrt(variance) / weight
            powers = (excess / weight - deviation / 2) / contrast
            strongest = max(powers.max(), deviation / 2 / contrast)
        self.sums = {
            "excess": excess,
            "variance": variance,
            "weight": weight,
            "raw": kept * self.sums["raw"] + np.linalg.norm(raw) ** 2,
            "total": kept * self.sums["total"] + np.trace(residual).real,
        }
        return np.maximum(powers, 0.3 * deviation / np.sqrt(contrast))

    def _update(self, user, power, steering, error, raw):
        """Replace a user's gains, and return the squared length of its whitened innovation."""
        last = self.gains[user].copy()
        found = np.abs(last) ** 2 + 1e-6 * power * self.shares
        variances = power * (self.shares + found / found.sum()) / 2

        steerings = np.vstack([*self.steerings, steering])
        errors = block_diag(*self.errors, error)
        measured = np.concatenate([each[user] for each in (*self.raws, raw)])
        self.gains[user], _ = posterior(steerings, errors, variances, measured)

        old = slice(-len(steering))
        _, doubt = posterior(steerings[old], errors[old, old], variances, measured[old])
        innovation = raw[user] - steering @ last
        covariance = steering @ doubt @ steering.conj().T + error
        return np.vdot(innovation, np.linalg.solve(covariance, innovation)).real
