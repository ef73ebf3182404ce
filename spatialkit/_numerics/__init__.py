"""Functions of plain NumPy arrays, one idea to a file, each naming the equation it computes."""
