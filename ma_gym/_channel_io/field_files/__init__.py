"""Files of sampled fields. docs/channel-files.md has the format.

Start at storage.py, which reads and writes them. field_rays.py turns one into the rays that an environment uses.
description.py tells a user what one holds, with the settings that runnable.py finds for it.
"""
