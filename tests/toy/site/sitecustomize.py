"""With this folder on PYTHONPATH, every gazeconv process takes the toy job for the study job."""

from gazeconv_flows.job import JOBS

JOBS["study"] = "toy.job"
