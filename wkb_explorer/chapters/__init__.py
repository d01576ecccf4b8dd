"""The explorers of the chapter notebooks, a module or folder for each chapter."""
