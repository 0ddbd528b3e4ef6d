"""From arguments and data to `record.Fit`. Regressions and outside draws come in here."""
