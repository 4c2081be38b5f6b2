"""The `[[analysis]]` tables of a study: the paper's penalised fits and their baselines."""
