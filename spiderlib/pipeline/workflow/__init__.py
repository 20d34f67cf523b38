"""What Snakemake calls. Its rules begin with `spiderlib.pipeline.workflow.start`."""
