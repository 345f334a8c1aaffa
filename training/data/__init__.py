"""From a study file and the test files that it names to curves, without torch."""
