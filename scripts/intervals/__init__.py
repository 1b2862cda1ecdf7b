"""Simulations with a known truth, at users' sizes, that measure how often each interval holds it.

The tests run them with fewer repeats.
"""
