"""The policy that is shared among antennas and ports: `AntennaPolicy`'s inputs, and `ppo-antenna`."""
