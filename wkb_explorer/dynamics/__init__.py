"""The rate equation, and what can be said of the process without solving it."""
