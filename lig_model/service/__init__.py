"""The service that a design really gives: simulation and calibration."""
