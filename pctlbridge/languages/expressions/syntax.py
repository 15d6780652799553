"""The syntax tree of expressions, which is that of formulas."""

from pctlbridge.logic.syntax import MAX_DEPTH, TOO_DEEP, Source, Syntax, bounded_recursion, node

__all__ = ["MAX_DEPTH", "TOO_DEEP", "Source", "Syntax", "bounded_recursion", "node"]
