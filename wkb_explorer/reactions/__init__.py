"""`Model`: its text and SBML readers, its large-N limit, and its reduction to the free counts."""
