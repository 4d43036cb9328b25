"""The continuous allocation model in the form that `solvers.bordered` takes."""
