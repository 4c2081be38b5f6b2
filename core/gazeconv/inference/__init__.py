"""Standard errors of the penalised fits."""
