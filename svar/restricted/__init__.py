"""The VAR with the budget imposed: its likelihood, its posterior and its profile likelihood."""
