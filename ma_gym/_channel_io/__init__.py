"""Channel files: path tables, sampled fields, and other tools' formats."""
