"""A job that costs nothing and misbehaves on request, and the means to run it as a user would."""
