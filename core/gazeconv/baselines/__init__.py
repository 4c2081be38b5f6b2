"""The estimators that the paper compares the log-convolution model with, and the centre bias."""
