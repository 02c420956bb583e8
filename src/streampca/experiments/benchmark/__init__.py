"""SketchECA against other tools on simulated counts."""
