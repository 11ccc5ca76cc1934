"""A scenario's demand as the parameters of a calibration to traffic counts."""
