"""Storm and PRISM on the user's own file, so that they check our reading of it too."""
