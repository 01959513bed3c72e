"""Read a table's columns as checked rows, and the utilities that go with them."""
