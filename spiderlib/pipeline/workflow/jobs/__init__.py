"""The jobs that the workflow's rules run. Each is the `main` of one module, and none is public."""

MODULES = {
    "shard": "spiderlib.pipeline.workflow.jobs.shard",
    "gather": "spiderlib.pipeline.workflow.jobs.gather",
    "analyse": "spiderlib.pipeline.workflow.jobs.analyse",
    "summary": "spiderlib.pipeline.workflow.jobs.summary",
}
