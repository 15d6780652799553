"""Algorithms that look only at which transitions exist."""
