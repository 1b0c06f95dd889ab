"""Files that are not simply ours to replace, and ours after other programs have been at them."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import blemo
from blemo._files.documents import read_document
from helpers import FIXTURES, NEWEST_FORMAT, assert_same_run, tracking

RESULT = FIXTURES / "result-1.json"


@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1"])
def test_standard_output_is_appended_to_a_log(workdir, name):
    Path("log").write_text("earlier\n")
    write = f"blemo.load({str(RESULT)!r}).to_csv({name!r})"
    code = f"import blemo; print('before'); {write}; print('after')"
    with open("log", "a") as log:
        subprocess.run([sys.executable, "-c", code], stdout=log, check=True)
    lines = Path("log").read_text().splitlines()
    assert (lines[:2], lines[2][:4], lines[-1]) == (["earlier", "before"], "xu1,", "after")


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can make another owner's file")
@pytest.mark.parametrize("may_chown", [True, False])
def test_a_file_keeps_its_owner(workdir, monkeypatch, may_chown):
    def refuse(*_):
        raise PermissionError(1, "Operation not permitted")

    Path("front.csv").write_text("old\n" * 100_000)
    os.chown("front.csv", 1234, 5678)
    if not may_chown:
        monkeypatch.setattr(os, "chown", refuse)
    blemo.load(RESULT).to_csv("front.csv")
    assert (os.stat("front.csv").st_uid, os.stat("front.csv").st_gid) == (1234, 5678)
    assert "old" not in Path("front.csv").read_text()
    assert os.listdir() == ["front.csv"]


def as_jq_writes(path):
    text = json.dumps(json.loads(path.read_text()), indent=2, sort_keys=True)
    path.write_text(re.sub(r"(\d)\.0(,?)$", r"\1\2", text, flags=re.MULTILINE))


def test_every_stored_file_opens_after_jq(workdir):
    shutil.copytree(FIXTURES, "files")
    problem = tracking({"maximize": [False, True]}, {"objectives": lambda y, x: -0.0 * x[0] ** 2})
    blemo.study(problem, ["blemo"], 1, out="files/study", max_time=50, max_lower_evals=500)
    blemo.minimize(blemo.get_problem("ds1"), max_lower_evals=9000, checkpoint="files/c.json").save(
        "files/r.json"
    )
    for path in Path("files").rglob("*.json"):
        kind = json.loads(path.read_text())["format"].removeprefix("blemo-")
        before = read_document(path, kind, NEWEST_FORMAT)
        as_jq_writes(path)
        assert json.dumps(read_document(path, kind, NEWEST_FORMAT), sort_keys=True) == json.dumps(
            before, sort_keys=True
        )
    assert_same_run(blemo.load("files/result-1.json"), blemo.load(RESULT))
