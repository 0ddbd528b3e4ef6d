"""What a column means: checked numbers, yes and no, ordered categories, value labels, and codes for missing."""
