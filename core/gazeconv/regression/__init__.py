"""How each covariate's slope, and its kernel's width and offset, depend on the terms of a formula."""
