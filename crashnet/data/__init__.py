"""Reading, checking, encoding, splitting and simulating crash tables."""
