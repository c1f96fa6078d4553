"""What the ESN, the SW-ELM and the LSSVM share: a trend to learn around, and the free run."""
