"""Files that we write: saved models, the report, and tables for spreadsheets."""
