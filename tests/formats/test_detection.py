"""Files whose suffix says nothing, archives, and the less common variables of UMB."""

import gzip
import io
import json
import struct
import tarfile
from fractions import Fraction

import pytest
from support.prism_models import CASES

from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.formats.detection import format_of
from pctlbridge.formats.naming import named_model
from pctlbridge.formats.reading import open_model, read_model
from pctlbridge.formats.writing import write_model
from pctlbridge.logic.formulas import Expression
from pctlbridge.runtime.memory import memory_limited_to
from pctlbridge.storage.resources import WAREHOUSE


@pytest.mark.parametrize(
    ("name", "spec", "value"),
    [("rover.mdp", "Pmax=? [ F s=1 ]", "4/5"), ("archived.drn.gz", 'P=? [ F "goal" ]', "1/4")],
)
def test_files_that_were_refused(name, spec, value, run):
    result = run("solve", CASES / name, "--spec", spec, "--json")
    assert json.loads(result.stdout)["exact"]["value"] == value


@pytest.mark.parametrize("format", ["prism", "explicit", "umb", "drn", "jani"])
def test_an_unknown_suffix_is_decided_by_the_content(format, tmp_path):
    path = CASES / "coin.jani"
    if format != "jani":
        path = write_model(named_model(read_model(path), (), merge=False)[0], tmp_path, format)[0]
    versions = {"plain.txt": path.read_bytes(), "packed.gz": gzip.compress(path.read_bytes())}
    if format != "umb":
        versions["windows"] = path.read_text().replace("\n", "\r\n").encode("utf-16")
    for name, data in versions.items():
        (tmp_path / name).write_bytes(data)
        assert (format_of(tmp_path / name), read_model(tmp_path / name).states) == (format, 3)


def test_scenarios_and_saved_negotiations_are_no_models(tmp_path):
    saved = json.dumps({"version": 2, "note": (CASES / "coin.jani").read_text()})
    for text in (WAREHOUSE.read_text(), '# mdp\nlabel = "module"', saved, ""):
        (tmp_path / "file.txt").write_text(text)
        assert format_of(tmp_path / "file.txt") is None


def test_a_listed_model_is_held_to_the_memory_limit():
    with memory_limited_to(0.001), pytest.raises(TooLargeError, match="reading it would take"):
        read_model(CASES / "archived.drn.gz")


def umb_with(folder, classes, records):
    """A model of three states, with these valuations."""
    model, _ = named_model(read_model(CASES / "coin.jani"), (), merge=False)
    with tarfile.open(write_model(model, folder, "umb")[0]) as archive:
        files = {each.name: archive.extractfile(each).read() for each in archive}
    index = json.loads(files["index.json"])
    index["valuations"]["states"]["classes"] = [{"variables": each} for each in classes]
    files["index.json"] = json.dumps(index).encode()
    files["valuations/states/valuations.bin"] = records
    with tarfile.open(folder / "m.umb", "w") as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return open_model(folder / "m.umb")


def field(name, type, size, **more):
    return {"name": name, "type": {"type": type, "size": size}, **more}


def test_the_variables_of_umb(tmp_path):
    optional = {"is-optional": True}
    fields = [
        field("always", "int", 7, offset=10, **optional),
        field("sometimes", "uint", 7, **optional),
        field("speed", "double", 64),
        field("share", "rational", 128),
        field("title", "string", 64),
    ]
    rows = [(0b11111111, 0b11, 0.1, -1, 3, 0), (0b101, 0, 2.5, 1, 2, 0), (0b1, 0b1, 0.3, 0, 1, 0)]
    model = umb_with(tmp_path, [fields], b"".join(struct.pack("<BBdqQQ", *each) for each in rows))
    assert model.describe(0) == "always=9, speed=1/10, share=-1/3"
    assert model.variables["share"][1] == Fraction(1, 2)
    assert model.where(Expression("3*speed=0.3 | always=10")).tolist() == [True, False, True]
    with pytest.raises(InputError, match=r"sometimes cannot be used: .* no value in state 1"):
        model.where(Expression("sometimes=1"))
    with pytest.raises(InputError, match="title cannot be used: its type is 'string'"):
        model.where(Expression("title=1"))
    mixed = umb_with(tmp_path, [[field("x", "uint", 8)], [field("y", "uint", 8)]], bytes(3))
    with pytest.raises(InputError, match=r"x cannot be used: .* different sets of variables"):
        mixed.where(Expression("x=1"))
