"""The agencies' tables: how each is recognised, and read into one tidy frame."""
