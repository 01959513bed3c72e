"""Where predictions live: a line for a binary outcome, a simplex for named ones. Both have one interface."""
