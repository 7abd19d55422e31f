"""The command line, `ma-gym`.

Start at `main` in commands.py. A command is two functions: its grammar in arguments.py, and its call of a public
function in runners.py.
"""

from .commands import main

__all__ = ["main"]
