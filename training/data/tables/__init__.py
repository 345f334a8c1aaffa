"""From the tables of a test file to the columns of each specimen in it."""
