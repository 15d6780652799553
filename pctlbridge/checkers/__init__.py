"""Storm and PRISM, which confirm our results."""
