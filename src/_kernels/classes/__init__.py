"""The exhaustive tests of matrix classes."""
