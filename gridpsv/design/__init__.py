"""What engineers take from a result: code spectra, risk-targeted motion, amplification, zones and contours."""
