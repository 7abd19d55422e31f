"""Runs studies in chunks of trials, on any number of workers, and keeps the chunks. Start at runner.py."""
