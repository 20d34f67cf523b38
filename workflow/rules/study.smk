import re

from spiderlib.errors import InputError
from spiderlib.paper.study import Study
from spiderlib.pipeline.workflow import resources
from spiderlib.pipeline.workflow.invocation import Invocation
from spiderlib.pipeline.workflow.start import start

CALL = Invocation(workflow)

# There is no `configfile:` directive, as Snakemake would merge its sweeps into the user's.
try:
    PROJECT, CONSOLE = start(Study, config, CALL)
except InputError as error:
    raise SystemExit(f"error: {error}")

STUDY, LAYOUT = PROJECT.study, PROJECT.declared
JOB = PROJECT.command
LOGGED = " >{log:q} 2>&1 || (tail -n 20 {log:q} >&2; exit 1)"
ONE_SWEEP = "|".join(map(re.escape, STUDY.sweeps))
