"""The columns of the two-step programs: what they cost, which exist, and which are worth adding."""
