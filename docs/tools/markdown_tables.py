"""The parts of a Markdown table that the generated pages share."""

from collections.abc import Iterable, Sequence

import ma_agents


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def agent_cell(agent: str) -> str:
    """With the mark of an agent that sees the jammers."""
    if agent in ma_agents.ORACLES:
        return f"`{agent}` \\*"
    return f"`{agent}`"
