"""Models: the text language, expressions, the large-N limit and established states."""
