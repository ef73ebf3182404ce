"""The lattice: labelled data on a regular grid, stored with north at the top."""

from spatialkit._lattice import accessor as accessor
