"""A published result: antennas that move get the full array gain and exact nulls together, and a fixed array doesn't.

Zhu, Ma and Zhang prove it for certain numbers of antennas and nulls (arXiv 2308.08787). Here 8 antennas steer 3 nulls,
and the oracle finds the layout. Run: python examples/null_steering.py
"""

import gymnasium as gym
import numpy as np

import ma_agents
import ma_gym

N_ANTENNAS = 8
NULL_ANGLES_DEG = np.array([60, 8, -10])  # from broadside, where the user is
JAMMER_DB = 60  # over the noise. Against jammers so strong, the MVDR weights are those of zero-forcing


def main() -> dict[str, float]:
    # The user's one path is as strong as the noise, so the SINR is the array gain that the nulls leave.
    channel = ma_gym.Channel(
        path_directions=np.zeros(1),
        path_gains=np.ones(1),
        jammer_directions=np.sin(np.radians(NULL_ANGLES_DEG))[:, None],
        jammer_gains=np.full((len(NULL_ANGLES_DEG), 1), 10 ** (JAMMER_DB / 20)),
    )
    env = gym.make(
        "MAAntiJam-v0", n_antennas=N_ANTENNAS, n_paths=1, n_jammers=len(NULL_ANGLES_DEG), n_blocks=1
    )
    observation, fixed = env.reset(seed=0, options={"channel": channel})
    action, _ = ma_agents.make("oracle", env).predict(observation)
    *_, moving = env.step(action)

    print(f"Array gain of {N_ANTENNAS} antennas, with nulls at {NULL_ANGLES_DEG.tolist()} degrees")
    gains = {}
    for name, info in ("fixed", fixed), ("moving", moving):
        gains[name] = 10 ** (info["sinr_db"] / 10)
        print(f"{name:6} {gains[name]:.3f}, or {info['sinr_db']:.2f} dB, at {info['positions'].round(2)}")
    return gains


if __name__ == "__main__":
    main()
