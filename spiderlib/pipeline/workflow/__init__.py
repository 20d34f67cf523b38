"""What Snakemake calls."""
