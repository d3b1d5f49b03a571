"""General tools, which know nothing of oscillators. `hilsync --help` loads some of them."""
