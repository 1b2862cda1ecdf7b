"""The analyses that several tasks share: screening, diagnosis, calibration and crash costs."""
