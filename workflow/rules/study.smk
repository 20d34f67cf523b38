import re

from spiderlib.errors import InputError
from spiderlib.paper.study import Study
from spiderlib.pipeline.project import from_snakemake

# There is no `configfile:` directive, as Snakemake would merge its sweeps into the user's.
try:
    PROJECT = from_snakemake(Study, config, workflow.configfiles, workflow.config_settings.config)
except InputError as error:
    raise SystemExit(f"error: {error}")

STUDY, LAYOUT = PROJECT.study, PROJECT.layout
JOB = PROJECT.command
ONE_SWEEP = "|".join(map(re.escape, STUDY.sweeps))
