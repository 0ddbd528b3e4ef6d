"""Files: reading tables, saving models, writing results and reports, and the bundled data."""
