"""An agent moves the antennas of a radio from its samples and pilots alone, and the radio counts bit errors.

`Radio` uses nothing of this project. It works in metres and volts, with spherical waves, QPSK from the user and the
jammers, and an equaliser of its own. Put your hardware in its place.
Run: python examples/radio_with_pilots.py [BLOCKS], which starts at a new site after every 20 blocks.
"""

import sys

import numpy as np

import ma_agents
import ma_gym

WAVELENGTH = 0.125  # metres, at 2.4 GHz
NOISE_POWER = 1e-12  # volts², at each antenna
SNR_DB = 5
JAMMER_OVER_USER_DB = 10  # each jammer's power
N_JAMMERS = 8
N_SCATTERERS = 6  # by way of which the user is heard
DISTANCES = (30, 100)  # metres, from the rail to a jammer or a scatterer
N_SYMBOLS = 200  # in a block
N_PILOTS = 20  # the first of those
N_BLOCKS = 20  # at one site
COUNTED_BLOCKS = 20  # further ones for each count of errors, in which the antennas stand still


def qpsk(bits: np.ndarray) -> np.ndarray:
    """Symbols of power 1, from pairs of bits along the last axis."""
    return (1 - 2 * bits) @ np.array([1, 1j]) / np.sqrt(2)


class Radio:
    """Antennas on a rail, at a random site. A place is a complex number, and the rail lies along the real axis."""

    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        self.scatterers = self._places(N_SCATTERERS)
        self.jammers = self._places(N_JAMMERS)
        self.pilots = qpsk(self.rng.integers(2, size=(N_PILOTS, 2)))

    def _places(self, count: int) -> np.ndarray:
        return self.rng.uniform(*DISTANCES, count) * np.exp(1j * self.rng.uniform(0, np.pi, count))

    def receive(self, antennas_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One block's samples, antennas × symbols, and the data bits that the user sent in it."""

        def waves(sources: np.ndarray) -> np.ndarray:
            distances = np.abs(sources - antennas_m[:, None])
            return np.exp(-2j * np.pi * distances / WAVELENGTH) * np.abs(sources) / distances

        user_power = NOISE_POWER * 10 ** (SNR_DB / 10)
        user = np.sqrt(user_power / N_SCATTERERS) * waves(self.scatterers).sum(axis=1)
        jammers = np.sqrt(user_power * 10 ** (JAMMER_OVER_USER_DB / 10)) * waves(self.jammers)

        bits = self.rng.integers(2, size=(N_SYMBOLS - N_PILOTS, 2))
        symbols = np.concatenate([self.pilots, qpsk(bits)])
        jamming = qpsk(self.rng.integers(2, size=(N_JAMMERS, N_SYMBOLS, 2)))
        real, imaginary = self.rng.normal(0, np.sqrt(NOISE_POWER / 2), (2, len(antennas_m), N_SYMBOLS))
        return np.outer(user, symbols) + jammers @ jamming + real + 1j * imaginary, bits

    def bit_error_rate(self, antennas_m: np.ndarray) -> float:
        """Under an equaliser that is fitted to each block's pilots by least squares."""
        errors = []
        for _ in range(COUNTED_BLOCKS):
            samples, bits = self.receive(antennas_m)
            equaliser = self.pilots @ np.linalg.pinv(samples[:, :N_PILOTS])
            symbols = equaliser @ samples[:, N_PILOTS:]
            decided = np.stack([symbols.real < 0, symbols.imag < 0], axis=-1)
            errors.append(decided != bits)
        return float(np.mean(errors))


def error_rates(radio: Radio, agent: ma_agents.Agent) -> tuple[float, float]:
    """The bit error rate before the agent's moves, and after them."""
    layout = agent.receiver.ula  # in wavelengths
    before = radio.bit_error_rate(layout * WAVELENGTH)
    state = None
    for _ in range(N_BLOCKS):
        samples, _ = radio.receive(layout * WAVELENGTH)
        layout, state = ma_agents.next_layout(
            agent, samples, layout, pilots=radio.pilots, state=state, noise_power=NOISE_POWER
        )
    return before, radio.bit_error_rate(layout * WAVELENGTH)


def main(blocks: int) -> None:
    receiver = ma_gym.Receiver(
        n_antennas=8, aperture=8, n_snapshots=N_SYMBOLS, n_pilots=N_PILOTS, n_blocks=N_BLOCKS
    )
    agent = ma_agents.make("field", receiver)
    n_sites = max(blocks // N_BLOCKS, 2)  # an interval needs two
    before, after = np.transpose([error_rates(Radio(seed), agent) for seed in range(n_sites)])

    print(f"QPSK at an SNR of {SNR_DB} dB, under {N_JAMMERS} jammers, each {JAMMER_OVER_USER_DB} dB stronger")
    print(f"Bit error rates, with 95% intervals over {n_sites} sites")
    for name, rates in ("Before the moves", before), ("After the moves", after):
        half_width = 1.96 * rates.std(ddof=1) / np.sqrt(n_sites)
        print(f"{name:<17} {rates.mean():.4f} ± {half_width:.4f}")
    print(f"The rate fell at {np.sum(after < before)} of the {n_sites} sites.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2000)
