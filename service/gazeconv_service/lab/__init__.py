"""The lab service, and the commands that talk to it."""
