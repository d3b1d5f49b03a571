"""What several drivers share: transports, links, base classes and claims on an instrument."""
