"""What a recording's axes, pairs and units are, by the file's word or the user's. Start at axes.py and pairs.py."""
