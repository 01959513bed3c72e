"""Check a request, choose its route, and verify a result."""
