"""A bare resonator's frequency, Q and pulling, from a driven sweep or a ring-down."""
