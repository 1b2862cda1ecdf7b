"""Effects, importance, rules and formulas of a fitted model."""
