"""Users' own rules for the channel, and the episodes that follow them. Start at scenario.py."""
