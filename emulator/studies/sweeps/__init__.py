"""Many runs at once: the grid, its points, and the machines that work them out."""
