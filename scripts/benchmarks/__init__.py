"""The parts of the benchmark. Each has a `measure()` that returns plain numbers."""
