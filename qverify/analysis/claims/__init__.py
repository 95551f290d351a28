"""The paper's checkable statements, each put to a computation."""
