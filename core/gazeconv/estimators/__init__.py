"""The estimators. Each checks its settings, chooses λ, and makes a `Fit`; this room also stores them."""
