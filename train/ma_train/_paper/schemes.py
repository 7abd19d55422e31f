"""What the paper compares, and where."""

PAPER_ENV = "MAAntiJam-v0"
SCHEMES = ("ptrso", "pgd", "pnm", "historical")  # its own method, and its three baselines
