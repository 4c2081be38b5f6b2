"""An estimate with its interval, as a record and in words."""
