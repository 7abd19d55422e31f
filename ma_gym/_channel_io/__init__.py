"""Channel files, which hold either paths or sampled fields. docs/channel-files.md describes both.

Start at scenes.py, which loads either kind for an environment, or at `ma_gym.importers`, which writes them. From the
lowest layer up, the rest is:

    formats.py        how a file's first bytes tell its format
    containers/       arrays out of files and Python objects
    meanings/         what those arrays' axes, pairs of numbers and units mean
    sampled_fields/   what a field's samples tell of it elsewhere
    path_tables/      channels as CSV, with a row for each path
    recordings/       from a user's arrays to clean fields, at positions in wavelengths
    other_tools/      CDL tables, Q-D output and Sionna's paths as path tables
    field_files/      our file of fields: storing it, describing it, and its rays for an environment
"""
