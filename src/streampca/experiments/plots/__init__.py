"""Figures. Each reads one table and computes nothing."""
