"""LP-TwoStep+, its discretized version and LP-TwoStep. They share no solve with P-ActRec, so each checks the other."""
