"""Lets nbval compare what each figure draws within a tolerance. It compares all other output exactly."""

from nbval.plugin import IPyNbCell

from qdt_book import drawn

compare_exactly = IPyNbCell.compare_outputs


def figures_in(outputs):
    bundles = [output.get("data", {}) for output in outputs]
    return [
        data
        for data in bundles
        if data.get("text/plain", "").startswith(drawn.HEADING)
    ]


def compare_outputs(cell, fresh, stored, skip_compare=None):
    for new, old in zip(
        figures_in(fresh), figures_in(stored), strict=False
    ):
        if drawn.agree(new["text/plain"], old["text/plain"]):
            new["text/plain"] = old["text/plain"]
    return compare_exactly(cell, fresh, stored, skip_compare)


IPyNbCell.compare_outputs = compare_outputs
