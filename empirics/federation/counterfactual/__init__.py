"""One episode without the transfer rule, or under another."""
