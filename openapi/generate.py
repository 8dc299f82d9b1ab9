"""Writes openapi.json from the routes. `make openapi` runs it."""

import json
from pathlib import Path

from allotter.api.app import describe_app

text = json.dumps(describe_app().openapi(), indent=2, ensure_ascii=False) + "\n"
Path(__file__).with_name("openapi.json").write_text(text, encoding="utf-8")
