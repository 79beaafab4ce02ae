"""What the name of a column, a series or a file says: the quantity, its phase and its meter."""
