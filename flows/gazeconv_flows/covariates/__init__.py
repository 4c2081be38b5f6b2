"""A study's covariates: what each name stands for, which files hold it, and its maps."""
