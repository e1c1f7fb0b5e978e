"""Many runs: sweeps, the paper's figures, and checks of a scheme."""
