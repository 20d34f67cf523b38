"""python -m benchmarks [kernels] [estimators] [estimates] [exact] [slow_jobs] [tensor] [tracks]
[traffic] [fits] [reach] [pipeline]

With no argument, the parts that have peers: kernels and exact. Run it on an idle machine.
"""

import os
import sys
from importlib import import_module

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # jobs should start as they do after `pip install`

PARTS = (
    "kernels",
    "estimators",
    "estimates",
    "exact",
    "slow_jobs",
    "tensor",
    "tracks",
    "traffic",
    "fits",
    "reach",
    "pipeline",
)

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(__doc__)
    for part in sys.argv[1:] or ("kernels", "exact"):
        print(f"\n{part}\n\n| Work | Measured | Target | Detail |\n|---|---|---|---|", flush=True)
        for row in import_module(f"benchmarks.{part}").rows():
            print("|", " | ".join(row), "|", flush=True)
