"""What a fit is, once it is made: one frozen record that scores, errors, plots and stores all take."""
