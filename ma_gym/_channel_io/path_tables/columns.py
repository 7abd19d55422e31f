"""A path table's version line, its columns and their ranges."""

FORMAT_VERSION = 1
VERSION_LABEL = "format version"
VERSION_LINE = f"# ma-antijam-gym path table, {VERSION_LABEL} {FORMAT_VERSION}"

REQUIRED_COLUMNS = ("source", "role", "azimuth_deg", "power_db", "phase_deg")
OPTIONAL_COLUMNS = ("zenith_deg", "scene")
KNOWN_COLUMNS = REQUIRED_COLUMNS + OPTIONAL_COLUMNS

FAINTEST_DB = -3000  # ray tracers give paths under −1,000 dB. At this power a double still holds a square
HORIZON_ZENITH_DEG = 90.0
COLUMN_RANGES = {
    "azimuth_deg": (-360, 360),
    "power_db": (FAINTEST_DB, 1000),
    "phase_deg": (-1e9, 1e9),
    "zenith_deg": (0, 180),
}

# The end of each message about a missing phase.
OFFER_OF_RANDOM_PHASES = "set random_phases=True to draw each path's phase anew in each episode."
