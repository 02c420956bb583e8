"""The config, the jobs that it asks for, and what all steps share."""
