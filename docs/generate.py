"""Writes the study file's JSON schema, and its keys in config/README.md, from the models."""

import json
import re
from pathlib import Path

from spiderlib.paper.study import Study
from spiderlib.pipeline.axes import Axis
from spiderlib.pipeline.sweep import Sweep

ROOT = Path(__file__).parents[1]


def table(model):
    rows = ["| Key | Meaning | Default |", "|---|---|---|"]
    for name, field in model.model_fields.items():
        default = field.default.plain() if isinstance(field.default, Axis) else field.default
        shown = f"{default:g}" if isinstance(default, float) else str(default).lower()
        shown = "required" if field.is_required() else "" if default is None else f"`{shown}`"
        rows.append(f"| `{name}` | {field.description} | {shown} |")
    return "\n".join(rows)


def files():
    """The text that each generated file should have."""
    readme, tables = ROOT / "config" / "README.md", iter((table(Study), table(Sweep)))
    keys = re.sub(r"\| Key \|.*(\n\|.*)*", lambda _: next(tables), readme.read_text("utf-8"))
    schema = json.dumps(Study.model_json_schema(), indent=1) + "\n"
    return {readme: keys, ROOT / "workflow" / "schemas" / "config.schema.json": schema}


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text, "utf-8")
