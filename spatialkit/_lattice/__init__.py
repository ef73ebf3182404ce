"""The lattice: labelled data on a regular grid, stored with north at the top."""
