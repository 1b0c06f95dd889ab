"""Files that are not simply ours to replace, and ours after other programs have been at them."""

import json
import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import blemo
from blemo._cli import main
from blemo._files.documents import read_document
from blemo._files.writing import write_atomically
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


WRITERS = {
    "a.csv": lambda path: blemo.load(RESULT).to_csv(path),
    "a.json": lambda path: blemo.load(RESULT).save(path),
    "a.svg": lambda path: blemo.load(RESULT).plot(path, kind="front"),
}


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o666])
@pytest.mark.parametrize("name", ["a.csv", "a.json"])
def test_a_draft_has_the_permissions_of_its_file(workdir, monkeypatch, name, mode):
    Path(name).write_text("old")
    os.chmod(name, mode)
    os.utime(name, (0, 0))
    seen = []
    monkeypatch.setattr(os, "fsync", lambda file: seen.append(os.fstat(file).st_mode & 0o777))
    WRITERS[name](name)
    assert seen == [mode] == [os.stat(name).st_mode & 0o777]
    assert os.stat(name).st_mtime > 0


def test_a_new_file_has_the_usual_permissions(workdir):
    Path("usual").touch()
    write_atomically("new", b"")
    assert os.stat("new").st_mode == os.stat("usual").st_mode


@pytest.mark.parametrize("name", ["a.csv", "a[1]*.csv", "价" * 84])
def test_the_drafts_of_killed_writers_do_not_pile_up(workdir, monkeypatch, name):
    def die(*_):
        patch.setattr(Path, "unlink", lambda _: None)
        raise SystemExit

    others = {f".{name[:60]}.mine.tmp", ".b.csv.0123abcd.tmp"}
    for other in others:
        Path(other).touch()
    for _ in range(3):
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", die)
            with pytest.raises(SystemExit):
                write_atomically(name, b"lost")
        assert len({*os.listdir()} - others) == 1
    write_atomically(name, b"new")
    assert {*os.listdir()} == {name, *others}


def test_writers_of_one_file_at_once_all_succeed_and_leave_it_whole(workdir):
    def write(letter):
        write_atomically("shared", bytes([letter]) * 20_000)
        content = Path("shared").read_bytes()
        return len(content), len(set(content))

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(write, range(40))) == {(20_000, 1)}
    assert os.listdir() == ["shared"]


@pytest.mark.parametrize("name", WRITERS)
def test_a_read_only_file_is_refused(workdir, name):
    Path(name).write_text("old")
    os.chmod(name, 0o444)
    with pytest.raises(PermissionError, match=f"read-only: '{name}'"):
        WRITERS[name](name)
    assert (Path(name).read_text(), os.listdir()) == ("old", [name])


def test_a_read_only_output_is_refused_before_the_run(workdir, capsys):
    Path("model.py").write_text(
        "import blemo\nlevel = blemo.Level(lambda xu, xl: open('called', 'w'), [(0, 1)])\n"
        "problem = blemo.Problem(level, level)\n"
    )
    Path("front.csv").write_text("old")
    os.chmod("front.csv", 0o444)
    assert main(["solve", "model.py", "--out", "front.csv"]) == 2
    assert "read-only" in capsys.readouterr().err
    assert (Path("front.csv").read_text(), Path("called").exists()) == ("old", False)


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
