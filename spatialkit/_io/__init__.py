"""Reading and writing lattices in established file formats."""
