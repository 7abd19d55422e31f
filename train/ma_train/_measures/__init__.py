"""What is measured in a trial, and how trials are summed up. Start at columns.py."""
