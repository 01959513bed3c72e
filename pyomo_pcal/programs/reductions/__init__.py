"""Each file turns a Problem into an easier one, and holds the inverse, which turns the answer back."""
