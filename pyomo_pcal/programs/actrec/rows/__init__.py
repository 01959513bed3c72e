"""The row builders: P-ActRec's mass, bias and obedience for each space, and the rows of each kind of constraint."""
