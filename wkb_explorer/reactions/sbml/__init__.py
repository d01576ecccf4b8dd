"""SBML, read and written through python-libsbml."""
