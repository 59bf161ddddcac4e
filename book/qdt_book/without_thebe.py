"""A Sphinx extension that takes Thebe's scripts off every page.

Thebe would run cells on a remote kernel, which this book does not offer. Jupyter Book 1 adds its scripts all the
same, and one of them twice, which makes the browser log an error.
"""

from typing import Any

from sphinx.application import Sphinx


def _drop_scripts(app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: object) -> None:
    scripts = context["script_files"]
    scripts[:] = [each for each in scripts if "thebe" not in f"{each.filename} {each.attributes}".lower()]


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("html-page-context", _drop_scripts)
    return {"parallel_read_safe": True}
