"""Pictures of an episode. All modules but beam.py load Matplotlib, so they are imported only to draw."""
