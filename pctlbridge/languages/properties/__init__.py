"""Properties of imported models: from a PRISM properties file, or from JANI."""
