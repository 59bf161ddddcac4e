"""The promises made with each release: its programs keep working, and its files still open.

Everything in the folders beside this file was written by a release, or run under it. Never edit or regenerate it; add
a folder instead. The folders v1_0_0* are from commit 2911904, v1_1_0_complete and v1_1_0_inputs from commit d92fbb1,
v1_2_0_complete from commit 0f527f1, and v1_3_0_complete from commit 8db46fd, with its outputs.json from 41176bc.
v1_1_0 and v1_2_0 have the first files of the formats 2 and 3, from shortly before those releases.

A name in signatures.json starts with its package, or else is of qdt_core. A record that only the library builds has
its fields there in place of a signature, and an error or a warning has its base class.
"""

import dataclasses
import hashlib
import inspect
import json
import pkgutil
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import qdt_core as qdt

HERE = Path(__file__).parent
CHECKSUMS = {
    "v1_0_0": "333cdb8d2bbe380a25a9df7d91acc46c88dbd2a40b2c0e866498fe353cd78baf",
    "v1_0_0_inputs": "e924ab7e4420166c780c4d892d07933bd82fbe7dcc4bb3fcf5ac2cd674c77942",
    "v1_0_0_more_inputs": "60d5dcb715d2bcee52e80a15cc1d59d5f83fad597ee0fc9a48cdb765ebce9672",
    "v1_1_0": "28625b1080ad60d98294547b28ab378447eba968a63e136737b3beb85e5a5dba",
    "v1_1_0_complete": "41d8a6d414bee9d24f4e8b66e7c7e48438935b7195f69e072f905be82ad79620",
    "v1_1_0_inputs": "8b8bb7bf39e8ae5501e5473fcb1bbe727dbce3586aadfb3b4fef7ac07d27e781",
    "v1_2_0": "1fb25474bd02acbad3824ab31dd2bb79b2cb92c917001f79c64ab227117ba9c8",
    "v1_2_0_complete": "9585bb1f01c0bc589f26dd44eeab0ecab10d62c7e5b6d9378fae415e43d0fa2a",
    "v1_3_0_complete": "da3e13b6cdd875c8b0d450aeb0a2f2c7ffd9946bc33a36ed7d117983dfe38bc5",
}
RESULTS = [str(path.relative_to(HERE)) for path in sorted(HERE.glob("v*/*.npz")) if path.stem != "checkpoint"]


@pytest.mark.parametrize("release", CHECKSUMS)
def test_the_pinned_files_are_unedited(release):
    contents = b"".join(path.read_bytes() for path in sorted((HERE / release).glob("*.*")))
    assert hashlib.sha256(contents).hexdigest() == CHECKSUMS[release]


@pytest.mark.parametrize("release", [path.parent.name for path in sorted(HERE.glob("v*/program.py"))])
def test_its_program_still_runs(release, tmp_path):
    done = subprocess.run([sys.executable, HERE / release / "program.py", tmp_path], capture_output=True, text=True)
    assert done.returncode == 0 and done.stdout.endswith(("command_line works\n", "inputs work\n")), done.stderr


def promised(release, key):
    """Yield the name, today's object and the old entry of all that has this `key` in a release's signatures.json."""
    for name, old in json.loads((HERE / release / "signatures.json").read_text("utf-8")).items():
        if key in old:
            package, path = name.split(".", 1) if name.startswith(("qdt_core.", "qdt_lab.")) else ("qdt_core", name)
            yield name, pkgutil.resolve_name(f"{package}:{path}"), old


@pytest.mark.parametrize("release", [path.parent.name for path in sorted(HERE.glob("v*/signatures.json"))])
def test_its_calls_still_bind_with_the_same_defaults(release):
    for name, function, old in promised(release, "positional"):
        signature = inspect.signature(function)
        assert list(signature.parameters)[: len(old["positional"])] == old["positional"], name
        signature.bind(*old["positional"], **dict.fromkeys(old["keyword"]))
        signature.bind(**dict.fromkeys(old["positional"] + old["keyword"]))
        assert {key: repr(signature.parameters[key].default) for key in old["defaults"]} == old["defaults"], name
    for name, record, old in promised(release, "fields"):
        assert set(old["fields"]) <= {*inspect.signature(record).parameters, *dir(record)}, name
    for name, error, old in promised(release, "base"):
        assert old["base"] in [base.__name__ for base in error.__mro__], name


def assert_holds(ours, stored):
    """A later release may add fields to a description, but must keep those of the file."""
    if isinstance(stored, dict):
        for key, each in stored.items():
            assert_holds(ours[key], each)
    else:
        assert json.loads(json.dumps(ours)) == stored


@pytest.mark.parametrize("name", RESULTS)
def test_its_results_open_whole_and_survive_saving_again(name, tmp_path):
    qdt.save(qdt.load(HERE / name), tmp_path / "again.npz")
    for result in (qdt.load(HERE / name), qdt.load(tmp_path / "again.npz")):
        records = {"analysis": result.analysis, "model": result.analysis.model}
        records |= {"chip": result.chip, "discriminator": result.discriminator}
        with np.load(HERE / name) as plain:
            if "description" in plain:
                assert_holds(dataclasses.asdict(result.description), json.loads(plain["description"].item()))
            for key in set(plain) - {"format_version", "written_by", "description"}:
                prefix, _, field = key.partition("_")
                if field.startswith("posterior_"):
                    value = records[prefix].posterior[field.removeprefix("posterior_")]
                else:
                    value = getattr(records[prefix], field) if prefix in records else getattr(result, key)
                is_nested = key.endswith(("settings", "figures", "warnings"))
                np.testing.assert_equal(json.dumps(value) if is_nested else value, plain[key])
    qdt.report(result, tmp_path / "page.html")
    assert result.input_hash in (tmp_path / "page.html").read_text("utf-8")


def test_the_checkpoint_of_1_0_0_resumes(tmp_path):
    def run(**options):
        method = qdt.Adam(epochs=4, engine="autograd", **options)
        return qdt.reconstruct([[1, 0], [0.5, 0.5], [0, 1]], [[9, 1], [5, 5], [2, 8]], smoothing=0.0, method=method)

    resumed = run(checkpoint=shutil.copy(HERE / "v1_0_0" / "checkpoint.npz", tmp_path))
    np.testing.assert_allclose(resumed.povm, run().povm, atol=1e-6)


@pytest.mark.filterwarnings("ignore:No state explains")
def test_a_chip_of_1_1_0_still_corrects_counts():
    result = qdt.load(HERE / "v1_1_0" / "chip.npz")
    error = result.analysis.figures["error_1[0]"].value
    counts = {"0" * 15 + "1": round(1e5 * (1 - error)), "0" * 16: round(1e5 * error)}
    assert result.chip.qubits == 16
    assert qdt.estimate(result, counts, "I" * 15 + "Z").value == pytest.approx(-1, abs=0.03)
