"""The jobs that the workflow's rules run. Each is the `main` of one module, and none is public."""
