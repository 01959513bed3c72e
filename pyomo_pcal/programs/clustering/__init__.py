"""Many events: P-ActRec on a few clusters of them, proven against them all."""
