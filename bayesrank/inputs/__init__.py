"""What users pass in, checked once: scalar arguments, labels, tables and questions."""
