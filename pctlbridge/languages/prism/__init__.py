"""The PRISM language, with the meaning that PRISM gives it."""
