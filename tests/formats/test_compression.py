import gzip
import lzma
from fractions import Fraction

import pytest
from support.prism_models import CASES

from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.formats.naming import named_model
from pctlbridge.formats.reading import open_model, read_model
from pctlbridge.formats.writing import write_model
from pctlbridge.logic.formulas import Literal
from pctlbridge.modelcheck.result import answer
from pctlbridge.storage import files

PACKERS = {".gz": gzip.compress, ".xz": lzma.compress}


@pytest.mark.parametrize("suffix", PACKERS)
def test_every_format_may_be_compressed(suffix, tmp_path):
    named, _ = named_model(read_model(CASES / "coin.jani", atoms=["heads"]), (Literal("heads"),))
    for format in ("prism", "explicit", "umb", "drn"):
        write_model(named, tmp_path, format)
    (tmp_path / "model.jani").write_bytes((CASES / "coin.jani").read_bytes())
    (tmp_path / "label.props").write_text('P=? [ F "heads" ]')
    (tmp_path / "variable.props").write_text("P=? [ F heads ]")
    for path in list(tmp_path.iterdir()):
        path.with_name(path.name + suffix).write_bytes(PACKERS[suffix](path.read_bytes()))
        path.unlink()
    for format in ("prism", "tra", "lab", "umb", "drn", "jani"):
        properties = tmp_path / f"{'variable' if format == 'jani' else 'label'}.props{suffix}"
        model = open_model(tmp_path / f"model.{format}{suffix}", properties=properties)
        assert answer(model, model.property(1)) == Fraction(1, 4)


@pytest.mark.parametrize("suffix", PACKERS)
@pytest.mark.parametrize("format", ["prism", "tra", "umb", "drn", "jani"])
def test_expansion_has_a_limit(format, suffix, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", 2**20)
    path, packed = tmp_path / f"m.{format}{suffix}", PACKERS[suffix](b" " * 2**16)
    path.write_bytes(packed * 17)
    with pytest.raises(TooLargeError, match="expands to more than the limit of 1 MB"):
        read_model(path)
    path.write_bytes(packed[:-9])
    with pytest.raises(InputError, match="cut short or damaged"):
        read_model(path)
