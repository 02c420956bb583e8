"""The paper's checkable statements, each with the rule that judges it."""
