"""streampca against other tools, from a file of simulated counts to the scores."""
