"""One record for each kind of learned policy. All that differs between the kinds is here, or in a kind's folder."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from ma_gym import Receiver
from ma_gym._model.config import require_one_rail_and_user
from ma_gym._support.checks import one_of

from .agent import LearnedAgent, PolicyDesign
from .antenna.agent import AntennaAgent
from .antenna.layout.agent import LayoutAgent
from .graph.agent import GraphAgent
from .layers import Layer, Layers, StoredLayers
from .plain.agent import PlainAgent
from .plain.network import PlainCritic, PlainNetwork
from .plan.agent import PlanAgent
from .reseat.agent import ReseatAgent
from .reseat.network import ReseatCritic, ReseatNetwork
from .reseat.view import ReseatView
from .shift.agent import ShiftAgent
from .shift.network import ShiftNetwork
from .shift.view import ShiftView
from .standard.agent import StandardAgent
from .view import View

NewView = Callable[[Receiver, float, Iterable[str]], View]  # from the receiver, `wavelengths` and `omit`
NewNetwork = Callable[[Layers, Receiver, int], Layer]  # from the layers, the receiver and `width`

# The families of agents that learned policies belong to, as tables head them.
ON_FEATURES = "Learned, on hand-made features"
MODEL_FREE = "Learned, with no model of the jammers"
ON_OBSERVATION = "Learned, from the observation alone"


class Shipped(NamedTuple):
    """A trained policy that comes with the package, in policies/NAME.npz."""

    name: str
    rank: int  # its place in `ma_agents.LEARNED`
    family: str
    summary: str


class Kind(NamedTuple):
    """A kind of learned policy: what it sees, how it moves, and where it can act.

    Attributes:
        agent: makes its agent from the receiver, a policy file's design and that file's layers.
        fixed_settings: the receiver's settings that must be as they were in training. With none it fits any array.
        needs_one_rail_and_user: whether it refuses a plane, and several users.
        ignores: the training settings that mean nothing to it. A user who sets one gets a warning.
        shipped: its policies that come with the package.
        view: makes its `View`. This, `actor` and `critic` are for the general PPO learner, and a kind with a learner of
            its own leaves them out. With an actor and no view, both networks read the observation, as "plain" does.
        actor: the network from a row of inputs to logits, or to the means of continuous actions.
        critic: the network from the same row to a few numbers, of which PPO makes the value by one linear layer.
        one_torch_thread: whether it trains faster with torch on one thread.
    """

    agent: Callable[[Receiver, PolicyDesign, StoredLayers], LearnedAgent]
    fixed_settings: tuple[str, ...]
    needs_one_rail_and_user: bool = True
    ignores: tuple[str, ...] = ()
    shipped: tuple[Shipped, ...] = ()
    view: NewView | None = None
    actor: NewNetwork | None = None
    critic: NewNetwork | None = None
    one_torch_thread: bool = False


_ARRAY = ("n_antennas", "aperture", "aperture_y", "min_spacing", "n_users")
_ARRAY_AND_OBSERVATION = (*_ARRAY, "n_paths", "n_pilots", "observation")

# By the value of `moves`, which is a training setting and is stored in each policy file's design.
KINDS = {
    "reseat": Kind(
        agent=ReseatAgent,
        fixed_settings=_ARRAY,
        ignores=("wavelengths", "log_std_init"),
        view=ReseatView,
        actor=ReseatNetwork,
        critic=ReseatCritic,
        # Its network is too small to share out, and torch's waiting threads would slow those of the features.
        one_torch_thread=True,
        shipped=(
            Shipped("ppo", 3, ON_FEATURES, "PPO on closed-form features, relocating one antenna a block"),
            Shipped("ppo-imitation", 4, ON_FEATURES, "a clone of parametric, trained further by PPO"),
        ),
    ),
    "shift": Kind(
        agent=ShiftAgent,
        fixed_settings=_ARRAY,
        view=ShiftView,
        actor=ShiftNetwork,
        critic=ShiftNetwork,
        shipped=(Shipped("sac", 2, ON_FEATURES, "SAC on closed-form features, shifting every antenna"),),
    ),
    "plain": Kind(
        agent=PlainAgent,
        fixed_settings=_ARRAY_AND_OBSERVATION,
        needs_one_rail_and_user=False,
        ignores=("omit",),
        actor=PlainNetwork,
        critic=PlainCritic,
        shipped=(Shipped("ppo-raw", 1, ON_OBSERVATION, "PPO with a plain MLP on the plain observation"),),
    ),
    "plan": Kind(
        agent=PlanAgent,
        fixed_settings=(),
        ignores=("wavelengths", "omit"),
        shipped=(
            Shipped(
                "ppo-plan", 6, ON_FEATURES, "PPO on closed-form features, editing a plan for every antenna"
            ),
        ),
    ),
    "graph": Kind(
        agent=GraphAgent,
        fixed_settings=(),
        ignores=("omit",),
        shipped=(
            Shipped(
                "graph",
                5,
                ON_FEATURES,
                "a recurrent network shared among antennas, trained through the true SINR's gradient",
            ),
        ),
    ),
    "antenna": Kind(
        agent=AntennaAgent,
        fixed_settings=(),
        needs_one_rail_and_user=False,
        ignores=("wavelengths", "omit", "memory", "max_moves", "memory_learning_rate"),
        shipped=(
            Shipped(
                "ppo-antenna",
                7,
                MODEL_FREE,
                "PPO with a network shared among antennas and ports, and no model of the jammers",
            ),
        ),
    ),
    "layout": Kind(
        agent=LayoutAgent,
        fixed_settings=(),
        needs_one_rail_and_user=False,
        ignores=("wavelengths", "omit"),
        shipped=(
            Shipped(
                "ppo-frontier",
                8,
                ON_FEATURES,
                "PPO on a covariance memory's forecasts, moving any of the antennas, trained for the return",
            ),
        ),
    ),
}

# Stable-Baselines3's own networks have no `moves` of their own: they see and move as "plain" does.
_STANDARD = Kind(agent=StandardAgent, fixed_settings=_ARRAY_AND_OBSERVATION, needs_one_rail_and_user=False)


def kind_of(design: PolicyDesign) -> Kind:
    """The kind of a stored policy. Only a standard network's design has the key "network"."""
    return _STANDARD if "network" in design else KINDS[design["moves"]]


def shipped_policies() -> list[Shipped]:
    policies = [policy for kind in KINDS.values() for policy in kind.shipped]
    return sorted(policies, key=lambda policy: policy.rank)


def make_view(receiver: Receiver, moves: str, wavelengths: float, omit: Iterable[str]) -> View:
    """The view of one of the kinds that `ma_agents.wrappers.Features` offers."""
    views = {name: kind.view for name, kind in KINDS.items() if kind.view is not None}
    name = one_of("moves", moves, tuple(views))
    if KINDS[name].needs_one_rail_and_user:
        require_one_rail_and_user("Features", receiver, "Use the bare observation, or observation='antenna'.")
    return views[name](receiver, wavelengths, omit)
