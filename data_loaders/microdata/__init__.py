"""Household surveys: a few columns of very wide files, read in a stream."""
