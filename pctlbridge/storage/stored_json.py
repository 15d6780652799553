"""What policy files and saved negotiations share: a JSON object with a format and a version."""

import json
import re
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from pctlbridge.errors import InputError, located
from pctlbridge.storage.files import StrPath, read_text

MAX_STORED_BYTES = 512 * 2**20

Content = TypeVar("Content", bound="Stored")


class Stored(BaseModel):
    """The base of a stored file's schema. Nothing is coerced, and an unknown key is an error."""

    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def is_stored(path: StrPath) -> bool:
    """Whether a file is one of ours and not a scenario or a model, by its name or its start."""
    if Path(path).suffix.lower() == ".json":
        return True
    try:
        # Reading the head of a pipe would take it from the reader that follows.
        if not Path(path).is_file():
            return False
        with Path(path).open("rb") as stream:
            head = stream.read(4096)
    except (OSError, ValueError):
        return False
    # What is stripped covers the byte-order marks and the padding of UTF-8, UTF-16 and UTF-32.
    return head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")


def is_negotiation(path: StrPath) -> bool:
    """Whether a stored file is a saved negotiation, found without parsing it.

    A user's text cannot match, since inside a JSON string these quotes would be escaped.
    """
    text = read_text(path, MAX_STORED_BYTES) if Path(path).is_file() else ""
    return bool(re.search(r'"format"\s*:\s*"pctlbridge negotiation"', text))


def parse_json(text: str) -> Any:
    try:
        return json.loads(text)
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"not valid JSON: {error}") from None


def read_stored(path: StrPath, kind: str, version: int, content: type[Content]) -> Content:
    """The content of a file whose `format` is "pctlbridge <kind>", up to this version."""
    text = read_text(path, MAX_STORED_BYTES)
    with located(path):
        data = parse_json(text)
        found = data.pop("format", None) if isinstance(data, dict) else None
        if found != f"pctlbridge {kind}":
            what = f"its format is {found[:40]!r}" if isinstance(found, str) else "it has no format"
            raise InputError(f"not a {kind} file: {what}")
        if (found := data.pop("version", None)) not in range(1, version + 1) or found is True:
            raise InputError(
                f"this {kind} file has version {found!r:.40}, and this release reads up to version "
                f"{version}. A newer file needs a newer pctlbridge."
            )
        with located(f"damaged {kind} file"):
            return validated(content, data)


def validated(content: type[Content], data: object) -> Content:
    """`data` as that schema, or an error that names the first key that does not fit."""
    try:
        return content.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{'.'.join(map(str, first['loc']))!r:.80}: {first['msg']}") from None


def stored_text(kind: str, version: int, content: dict[str, Any]) -> str:
    """JSON with one top-level key a line, so that the head of a large file can be read."""
    entries = {"format": f"pctlbridge {kind}", "version": version, **content}
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"
