"""Model (1.2) on a lattice: labelled data in, labelled results out."""
