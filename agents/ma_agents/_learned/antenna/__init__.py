"""The kind of `ppo-antenna`: one network for all antennas and ports. `AntennaPolicy` is the same without a memory.

formulas.py defines the inputs of one block, closed_forms.py is the same as a kernel, and inputs.py calls that.
view.py adds the memory, network.py has the forward pass, and modules.py has that as the torch modules of
`ma_agents.nn`. For those, tensors.py chooses between the formulas and the kernel.
layout/ and memory/ have the further parts of `ppo-frontier`.
Both policies train in ma_train/_learning/learners/antenna.
"""
