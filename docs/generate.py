"""Writes the study file's JSON schema, and the manual's tables of keys, from their declarations."""

import json
import re
from pathlib import Path

from spiderlib.model.parameters import REQUIRED, SPIDER
from spiderlib.paper.study import Study
from spiderlib.pipeline.study.sweep import Sweep

ROOT = Path(__file__).parents[1]


def row(name, meaning, default):
    default = default.plain() if hasattr(default, "plain") else default
    shown = f"{default:g}" if isinstance(default, float) else str(default).lower()
    shown = "required" if default is REQUIRED else "" if default is None else f"`{shown}`"
    return f"\n| `{name}` | {meaning} | {shown} |"


def keys(model):
    needed = {"sweeps", *(name for name, each in SPIDER.items() if each.default is REQUIRED)}
    return [
        row(name, field.description, REQUIRED if name in needed else field.default)
        for name, field in model.model_fields.items()
    ]


def filled(path, *tables):
    """The page, with these rows under each heading that ends in Meaning and Default."""
    rows, pattern = iter(tables), r"(\| (?:Key|Parameter) \| Meaning \| Default \|\n.*)(\n\|.*)*"
    return re.sub(pattern, lambda found: found[1] + "".join(next(rows)), path.read_text("utf-8"))


def files():
    """The text that each generated file should have."""
    readme, models = ROOT / "config" / "README.md", ROOT / "docs" / "models.md"
    schema = json.dumps(Study.model_json_schema(), indent=1) + "\n"
    return {
        readme: filled(readme, keys(Study), keys(Sweep)),
        models: filled(models, [row(k, v.meaning, v.default) for k, v in SPIDER.items()]),
        ROOT / "workflow" / "schemas" / "config.schema.json": schema,
    }


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text, "utf-8")
