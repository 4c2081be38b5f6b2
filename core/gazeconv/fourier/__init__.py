"""The Fourier basis: frequencies, spectra, quadrature and the likelihood that uses their structure."""
