"""Users' models, functions, torch modules, classes and loops as agents. Start at actor.py."""
