"""A page and an animation for each id, and the gallery of them all."""

import string
from pathlib import Path

import gymnasium as gym
from markdown_tables import agent_cell, table
from stored_results import gain_cell, lines_of, suite_of, two_decimals

import ma_agents
import ma_gym
from ma_gym._support.keywords import keywords_of
from ma_train._benchmark.animation import as_gif, with_palette
from ma_train._suite.tasks import TASK_SETS

TEMPLATE = Path(__file__).with_name("id_page.template")
ANIMATED_AGENT = "ppo-antenna"  # it fits every id, and moves one antenna at a time, which the eye can follow

GROUPS = {
    "The paper's task, and easier ones": {
        "MAAntiJam-v0": "The paper's problem: eight antennas on a rail, one user, and eight jammers.",
        "MAAntiJamEasy-v0": "Two antennas with slow motors, and one jammer. Stock PPO learns it in minutes.",
        "MAAntiJamMedium-v0": "Four antennas with slow motors, and three jammers. Plain networks still learn it.",
        "MAAntiJamHard-v0": "The paper's problem with slow motors. Plain networks fail here.",
    },
    "The frontier: open problems": {
        "MAFrontierFew-v0": "Only four antennas, against eight jammers that each arrive by three paths.",
        "MAFrontierPlanar-v0": "Four antennas on a plane, against eight jammers that each arrive by three paths.",
        "MAFrontierCrowd-v0": "Eight antennas, against 16 jammers that each arrive by three paths.",
        "MAFrontierAgile-v0": "Jammers that each arrive by three paths, and that drift, jump, and turn off and on.",
        "MAFrontierPilots-v0": "The receiver must estimate the user's paths, from four known symbols a step.",
    },
    "The paper's task, made more real": {
        "MAAntiJamAgile-v0": "The jammers drift, jump, and turn off and on.",
        "MAAntiJamMotor-v0": "Moves are slow, lie on a grid, and cost reward.",
        "MAAntiJamMultipath-v0": "Each jammer arrives by three paths, and the user's paths are known with errors.",
        "MAAntiJamHardware-v0": "The receiver has errors in its gains, phases and positions, and its antennas couple.",
        "MAAntiJamMobile-v0": "The user moves, so the phase of each of its paths changes in every step.",
        "MAAntiJamPursuit-v0": "The jammers react: each turns toward the direction from which it gets through.",
    },
    "Planes and several users": {
        "MAAntiJamPlanar-v0": "The paper's problem, with the antennas on a plane.",
        "MAAntiJamUplink-v0": "Four users and four jammers. Antennas on a plane raise the sum of the data rates.",
        "MAUplink-v0": "No jammer: 16 antennas move on a plane, to raise the worst of 12 users' data rates.",
    },
}
DESCRIPTIONS = {env: description for group in GROUPS.values() for env, description in group.items()}


def overview() -> str:
    """The ids as tables, for readers of the repository, which has no animations."""
    paragraphs = []
    for title, group in GROUPS.items():
        rows = []
        for env, description in group.items():
            keywords = [f"`{name}={value!r}`" for name, value in gym.spec(env).kwargs.items()]
            rows.append([f"`{env}`", description, ", ".join(keywords) or "the defaults"])
        paragraphs += [f"## {title}", table(["Id", "World", "Keywords"], rows)]
    return "\n\n".join(paragraphs)


def gallery() -> str:
    paragraphs = []
    for title, group in GROUPS.items():
        paragraphs += [f"## {title}", '<div class="grid cards gallery" markdown>']
        for env, description in group.items():
            picture = f"[![One episode of {env}](figures/{env}.gif){{ loading=lazy }}]({env}.md)"
            paragraphs.append(f"- **[{env}]({env}.md)**\n\n    {description}\n\n    {picture}")
        paragraphs.append("</div>")
    return "\n\n".join(paragraphs)


def _array(config: ma_gym.Config) -> str:
    if config.aperture_y is None:
        return f"{config.n_antennas} antennas on a rail of {config.aperture:g} wavelengths"
    return (
        f"{config.n_antennas} antennas on a plane of {config.aperture:g} × {config.aperture_y:g} wavelengths"
    )


def _observation(config: ma_gym.Config, space: gym.Space) -> str:
    parts = ["the sample covariance", "the antennas' positions"]
    whose = "the user's" if config.n_users == 1 else "the users'"
    if config.n_pilots is None:
        parts.append(f"{whose} paths")
    else:
        parts.append(f"[an estimate](environment.md#pilots) of {whose} paths")
    if config.observation == "antenna":
        parts.append(f"{whose} response at each antenna")
    return f"{space.shape[0]} numbers, in a `Box` of shape `{space.shape}`: {', '.join(parts[:-1])}, and {parts[-1]}"


def _action(config: ma_gym.Config, space: gym.Space) -> str:
    axes = "along the rail" if config.aperture_y is None else "along x and y"
    return (
        f"`Box(-1, 1, {space.shape})`: each antenna's move {axes}. "
        f"A value of 1 moves it by {config.step_limit:g} wavelengths"
    )


def _reward(config: ma_gym.Config) -> str:
    text = "the gain: the SINR in dB, less that of the starting array"
    if config.n_users > 1:
        text += ". That SINR [stands for the users' rates](model.md#several-users)"
    if config.travel_cost > 0:
        text += f". Each wavelength of travel costs {config.travel_cost:g}"
    return text


def _keywords(env: str) -> str:
    changed = gym.spec(env).kwargs
    if not changed:
        return "This id has the default of [every keyword](keywords.md)."
    rows = [
        [f"`{name}`", f"`{changed[name]!r}`", f"`{default}`", meaning]
        for name, default, _, meaning in keywords_of(ma_gym.Config)
        if name in changed
    ]
    header = ["Keyword", "Here", "Default", "Meaning"]
    return f"{table(header, rows)}\n\n[The other keywords](keywords.md) have their defaults."


def page(env: str) -> str:
    made = gym.make(env)
    config = made.unwrapped.config
    suite = suite_of(env)
    lines = sorted(lines_of(suite)[env].values(), key=lambda line: float(line["score"]), reverse=True)
    rows = [
        [
            agent_cell(line["agent"]),
            gain_cell(line, "final"),
            gain_cell(line, "mean"),
            two_decimals(line["score"]),
        ]
        for line in lines
    ]
    return string.Template(TEMPLATE.read_text("utf-8")).substitute(
        env=env,
        description=DESCRIPTIONS[env],
        array=_array(config),
        observation=_observation(config, made.observation_space),
        action=_action(config, made.action_space),
        reward=_reward(config),
        n_blocks=config.n_blocks,
        keywords=_keywords(env),
        trials=lines[0]["trials"],
        gain=TASK_SETS[suite].gain,
        scores=table(["Agent", "Final gain", "Mean gain", "Score"], rows),
        tuned=" --tuned" if suite == "frontier" else "",
    )


def animation(env: str) -> bytes:
    """A GIF of one episode, as `render` draws it."""
    made = gym.make(env, render_mode="rgb_array")
    agent = ma_agents.make(ANIMATED_AGENT, made)
    observation, _ = made.reset(seed=ma_gym.ENV_IDS.index(env))  # one seed would give most ids the same user
    pictures = [made.render()]
    state = None
    truncated = False
    while not truncated:
        action, state = agent.predict(observation, state)
        observation, _, _, truncated, _ = made.step(action)
        pictures.append(made.render())
    return as_gif([with_palette(picture, made.unwrapped.config) for picture in pictures])
