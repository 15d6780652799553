"""The PRISM language and JANI, and the builder of their state spaces."""
