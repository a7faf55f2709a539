"""The main job: a federation's panel, its transfer rule, and what that rule does."""
