"""Show everything on one page, and tell the user about points that are not ok."""

import json
import sys
from pathlib import Path

from spiderlib.files import write
from spiderlib.pipeline.layout import Layout


def main(output: str, *chapters: str) -> None:
    layout = Layout(Path(output))
    receipts = [json.loads(layout.receipt(name).read_bytes()) for name in chapters]
    write(
        layout.summary, "\n\n".join(["# Summary", *(each["section"] for each in receipts)]) + "\n"
    )
    notes = [note for each in receipts for note in each["notes"]]
    print(*notes, f"The results are summed up in {layout.summary}", sep="\n", file=sys.stderr)
