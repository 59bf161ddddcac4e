"""The promises made with release 1.0.0 (commit 2911904): its programs keep working, and its files still open.

Everything in v1_0_0 was written by that release, or run under it. Never edit or regenerate it; add a folder instead.
"""

import hashlib
import inspect
import json
import operator
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import qdt_core as qdt

PINNED = Path(__file__).with_name("v1_0_0")
SIGNATURES = json.loads((PINNED / "signatures.json").read_text("utf-8"))


def test_the_pinned_files_are_unedited():
    contents = b"".join(path.read_bytes() for path in sorted(PINNED.glob("*.*")))
    assert hashlib.sha256(contents).hexdigest() == "333cdb8d2bbe380a25a9df7d91acc46c88dbd2a40b2c0e866498fe353cd78baf"


def test_its_program_still_runs(tmp_path):
    done = subprocess.run([sys.executable, PINNED / "program.py", tmp_path], capture_output=True, text=True)
    assert done.returncode == 0 and done.stdout.endswith("command_line works\n"), done.stderr


@pytest.mark.parametrize("name", SIGNATURES)
def test_its_calls_still_bind_with_the_same_defaults(name):
    old, signature = SIGNATURES[name], inspect.signature(operator.attrgetter(name)(qdt))
    assert (
        list(signature.bind(*old["positional"], **dict.fromkeys(old["keyword"])).arguments)[: len(old["positional"])]
        == old["positional"]
    )
    signature.bind(**dict.fromkeys(old["positional"] + old["keyword"]))
    assert {key: repr(signature.parameters[key].default) for key in old["defaults"]} == old["defaults"]


@pytest.mark.parametrize("name", ["photons", "qubits", "full", "format_1"])
def test_its_results_open_whole_and_survive_saving_again(name, tmp_path):
    qdt.save(qdt.load(PINNED / f"{name}.npz"), tmp_path / "again.npz")
    for result in (qdt.load(PINNED / f"{name}.npz"), qdt.load(tmp_path / "again.npz")):
        with np.load(PINNED / f"{name}.npz") as plain:
            for key in set(plain) - {"format_version", "written_by"}:
                field = key.removeprefix("analysis_")
                value = getattr(result if field == key else result.analysis, field)
                nested = field in ("settings", "figures", "warnings")
                np.testing.assert_equal(json.dumps(value) if nested else value, plain[key])
    qdt.report(result, tmp_path / "page.html")
    assert result.input_hash in (tmp_path / "page.html").read_text("utf-8")


def test_its_checkpoint_resumes(tmp_path):
    def run(**options):
        method = qdt.Adam(epochs=4, engine="autograd", **options)
        return qdt.reconstruct([[1, 0], [0.5, 0.5], [0, 1]], [[9, 1], [5, 5], [2, 8]], smoothing=0.0, method=method)

    resumed = run(checkpoint=shutil.copy(PINNED / "checkpoint.npz", tmp_path))
    np.testing.assert_allclose(resumed.povm, run().povm, atol=1e-6)
