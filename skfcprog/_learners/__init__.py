"""What the learners share: a trend to learn around, the patterns to look for, and the free run."""
