"""Work out the formula from a table's headers, notes and numbers; and know when that is a guess."""
