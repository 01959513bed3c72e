"""`build`: from a table to an instance."""
