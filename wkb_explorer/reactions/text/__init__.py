"""The model language: from text to statements."""
