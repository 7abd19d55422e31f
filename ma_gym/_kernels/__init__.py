"""The compiled dynamics. Private: docs/architecture.md explains how they fit together."""
