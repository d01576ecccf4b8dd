"""All the fixed points and limit cycles of the rate equation, with their stability."""
