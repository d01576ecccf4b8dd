"""The parts that the explorers of one species share."""
