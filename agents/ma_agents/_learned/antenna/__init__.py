"""The kind of `ppo-antenna`: one network for all antennas and ports. `AntennaPolicy` is the same without a memory.

inputs.py describes one block, view.py adds the memory, network.py has the forward pass, and modules.py has that as
the torch modules of `ma_agents.nn`. Its training is in ma_train/_learning/learners/antenna.py.
"""
