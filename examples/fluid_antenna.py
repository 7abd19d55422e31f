"""Slow fluid antenna multiple access: the outage of one antenna that takes its best port, against the number of users.

The scheme is that of Wong, Morales-Jimenez, Tong and Chae ("Slow Fluid Antenna Multiple Access", IEEE Trans. Commun.
71(5), 2023). Here 13 ports span 6 wavelengths, under Jakes's fading. The other users are our jammers. A direct
simulation of the ports' correlated fading stands beside each result.
Run: python examples/fluid_antenna.py [TRIALS] [FIGURE.pdf]
"""

import sys

import numpy as np
from scipy.special import j0

import ma_agents
import ma_gym
import ma_train

PORTS = np.linspace(0, 6, 13)  # wavelengths
THRESHOLD_DB = 0
INTERFERERS = [1, 2, 3, 4]
N_PATHS = 512  # so many paths from uniform angles fade as in Jakes's model
SETTINGS = {
    "n_antennas": 1,
    "aperture": PORTS[-1],
    "n_paths": N_PATHS,
    "n_jammer_paths": N_PATHS,
    "jsr_db": -3.01,  # all users arrive with equal power
    "snr_db": 50,  # so that the noise doesn't matter
    "n_blocks": 1,
}
DRAWS_A_TRIAL = 100  # of the direct simulation, which is the cheaper one


class BestPort(ma_agents.InformedAgent):
    """Knows the SINR at every port, and takes the highest."""

    def choose(
        self, seen: ma_gym.Observation, block: np.ndarray, memory: tuple[()], channel: ma_gym.Channel
    ) -> np.ndarray:
        sinrs_db = [self.score(channel, [port]) for port in PORTS]
        return PORTS[np.argmax(sinrs_db, axis=0), None]


def outage(info: dict[str, np.ndarray]) -> np.ndarray:
    return info["sinr_db"][:, -1] < THRESHOLD_DB


def simulated_outage(n_interferers: int, draws: int) -> float:
    """From Gaussian fading whose correlation between two ports d wavelengths apart is J₀(2π·d)."""
    root = np.linalg.cholesky(j0(2 * np.pi * (PORTS[:, None] - PORTS)))
    rng = np.random.default_rng(0)

    def one_users_powers() -> np.ndarray:
        real, imaginary = rng.normal(size=(2, draws, len(PORTS))) @ root.T
        return real**2 + imaginary**2

    ratios = one_users_powers() / sum(one_users_powers() for _ in range(n_interferers))
    return np.mean(10 * np.log10(ratios.max(axis=1)) < THRESHOLD_DB)


def main(trials: int, figure: str | None = None) -> None:
    curves = ma_train.curves(
        {"Best port": BestPort, "Fixed": "ula"},
        vary={"n_jammers": INTERFERERS},
        settings=SETTINGS,
        metrics={"outage": outage},
        trials=trials,
        workers=1,
    )
    print(f"Probability of an SINR below {THRESHOLD_DB} dB, with 95% intervals over {trials:,} trials")
    for n_interferers in INTERFERERS:
        outages = curves.at("n_jammers", n_interferers).trials["Best port"]["outage"]
        half_width = 1.96 * outages.std(ddof=1) / np.sqrt(trials)
        simulated = simulated_outage(n_interferers, DRAWS_A_TRIAL * trials)
        print(
            f"{n_interferers + 1} users  {outages.mean():.3f} ± {half_width:.3f}   simulated: {simulated:.4f}"
        )
    if figure is not None:
        plot = curves.plot("n_jammers", "outage", ylabel="Outage probability")
        plot.axes[0].set_xlabel("Other users")
        plot.savefig(figure)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 5000, *sys.argv[2:3])
