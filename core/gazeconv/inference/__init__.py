"""How sure an estimate is, and the shape of β."""
