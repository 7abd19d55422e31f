"""Our own trained policies, with their features, networks and files. Start at loading.py."""
