"""Empirical Bayes, forecasts, screening, calibration and before-after studies."""
