"""Reading and writing instances, solutions and tables."""
