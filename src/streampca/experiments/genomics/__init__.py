"""Section 7: Table 1, and the cells that it needs."""
