"""How sure an estimate is: the sandwich of the paper's appendix, and checks of a fit."""
