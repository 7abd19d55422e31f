"""Pictures of an episode. These modules load Matplotlib, so they are imported only to draw."""
