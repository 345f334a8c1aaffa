"""From curves to a material. docs/calibration.md describes the method."""
