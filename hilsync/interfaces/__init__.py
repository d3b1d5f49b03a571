"""The data types and protocols that sources, drivers and the rest of the core share."""
