"""Sections 6.1 to 6.3: errors on the paper's elliptical model."""
