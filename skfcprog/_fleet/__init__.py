"""What the fleet regressors share: lives from labels, baselines, intervals and failure counts."""
