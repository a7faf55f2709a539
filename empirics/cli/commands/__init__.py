"""The commands, by subject. Each imports its numerics only when it runs, so help is quick."""
