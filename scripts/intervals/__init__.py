"""Simulations and placebos with a known truth, that measure how often each interval holds it.

The tests run them with fewer repeats.
"""
