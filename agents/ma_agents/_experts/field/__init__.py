"""The expert for any channel and an impaired receiver: start at agent.py."""
