"""Turns a file into rows of cells, with one module for each format."""
