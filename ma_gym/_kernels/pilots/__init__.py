"""What a receiver with pilots does in a step: it hears them, and updates its estimate of the users."""
