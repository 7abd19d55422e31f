import dataclasses

import gymnasium as gym
import numpy as np

import ma_gym
from ma_agents._learned.graph.view import GraphView
from support import ENV


def test_graph_is_blind_to_the_scale_of_the_user_and_so_to_the_sinr():
    receiver = ma_gym.Receiver()
    observations, _ = gym.make_vec(ENV, 3).reset(seed=0)
    seen = ma_gym.decode(observations, receiver)
    louder = dataclasses.replace(seen, path_gains=10 * seen.path_gains)
    view = GraphView(receiver, 0.5)
    graph = view.inputs(seen, np.zeros(3), seen.positions)
    louder_graph = view.inputs(louder, np.zeros(3), seen.positions)
    np.testing.assert_allclose(graph.nodes, louder_graph.nodes, rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(graph.edges, louder_graph.edges, rtol=1e-4, atol=1e-4)
