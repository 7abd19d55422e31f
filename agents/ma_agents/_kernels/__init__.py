"""The agents' compiled algorithms. Private, and free of Gymnasium."""
