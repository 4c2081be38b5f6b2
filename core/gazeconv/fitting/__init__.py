"""Penalised maximum likelihood for any basis: penalties, the solver, the λ path and its criteria."""
