"""Images and maps, as arrays."""
