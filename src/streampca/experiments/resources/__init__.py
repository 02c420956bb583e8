"""Section 6.4: memory and time."""
