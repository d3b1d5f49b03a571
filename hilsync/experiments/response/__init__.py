"""Measuring a driven sweep: a generator steps through the resonance, and lock-ins follow it."""
