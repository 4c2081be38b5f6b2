"""One module for each family of commands. Each has `register(app)`, and imports late to keep help fast."""
