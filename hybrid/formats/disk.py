"""Reading a file within a limit, and writing one so that a failure loses nothing."""

import codecs
import itertools
import os
import re
import shutil
import stat
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from hybrid.errors import Error, LimitError, ModelError, ModelWarning, quote, warn

MAX_FILE_BYTES = 2**30

_inputs: ContextVar[Sequence[Path]] = ContextVar("smrm inputs", default=())
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Signs that Windows-1252 was the wrong guess: an unusual character, or three in a row beyond ASCII.
_UNLIKE_WESTERN = re.compile(r"[^\x00-\x7fÀ-ÖØ-öø-ÿ\xa0€£°±µ·×–—‘’“”…«»¿¡]|[^\x00-\x7f]{3}")


def read_bytes(path: Path) -> bytes:
    """The file's content, up to 1 GiB. A pipe states no size, so the reading is capped too."""
    try:
        with path.open("rb") as file:
            if (size := os.fstat(file.fileno()).st_size) <= MAX_FILE_BYTES:
                pieces = iter(lambda: file.read(max(size, 2**24)), b"")
                content = b"".join(itertools.islice(pieces, MAX_FILE_BYTES // max(size, 2**24) + 1))
                if len(content) <= MAX_FILE_BYTES:
                    return content
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise ModelError(f"Cannot read the file: {cause}. Check the path.") from None
    raise LimitError("The file is over 1 GiB. Build the model with Model.from_arrays.")


def read_text(path: Path) -> str:
    """The file's text, from any usual encoding, with every kind of line end as `\\n`."""
    return text_of(read_bytes(path))


def text_of(content: bytes) -> str:
    """The text that `read_text` gives for a file with this content."""
    text = _decoded(content).lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise ModelError("This is not a text file. Check that its extension says what it is.")
    if "\r" not in text:
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decoded(content: bytes) -> str:
    """Decode by the byte order mark, or else as UTF-8, with Windows-1252 as the last resort.

    UTF-16 and UTF-32 with no such mark are recognised by their many zero bytes.
    """
    encoding = next(
        (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), "utf-8"
    )
    if encoding == "utf-8" and (start := content[:400]).count(0) > len(start) / 4:
        width = 32 if start.count(0) > 0.6 * len(start) else 16
        encoding = f"utf-{width}-{'be' if start[0] == 0 else 'le'}"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        text = content.decode("cp1252", "replace")
        is_mixed = re.search(r"[^\x00-\x7f\ufffd]", content.decode("utf-8", "replace"))
        if encoding != "utf-8" or "\ufffd" in text or "\0" in text:
            raise ModelError(
                f"Line {line} is not text in any usual encoding. Save the file as UTF-8."
            ) from None
    if is_mixed or _UNLIKE_WESTERN.search(text):
        warn(
            f"Line {line} is not UTF-8, so the file was read as Windows-1252, and its names look "
            "garbled. Save it as UTF-8.",
            ModelWarning,
        )
    return text


def refuse_constants(constants: Mapping[str, object]) -> None:
    """Raise if any constants were given, for a format that has no parameters."""
    for name in constants:
        raise ModelError(
            f"The file has only numbers, so {quote(name)} cannot be set. Leave it out."
        )


def is_same_file(a: Path, b: Path) -> bool:
    """Whether two paths lead to one file, through any kind of link. It need not exist yet."""
    try:
        return a.samefile(b)
    except OSError:
        return os.path.normcase(os.path.realpath(a)) == os.path.normcase(os.path.realpath(b))


@contextmanager
def protecting(inputs: Sequence[Path]) -> Iterator[None]:
    """Inside the block, `check_writable` and `replacing` refuse these files."""
    token = _inputs.set(inputs)
    try:
        yield
    finally:
        _inputs.reset(token)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise unless `replacing` can and may write `path`."""
    with _scratch_for(path):
        pass


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` only if the block succeeds."""
    with _scratch_for(path) as (scratch, final):
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if final.exists():
            shutil.copymode(final, scratch)
        scratch.replace(final)


@contextmanager
def _scratch_for(path: str | os.PathLike[str]) -> Iterator[tuple[Path, Path]]:
    """Yield a new empty file, which is removed afterwards, and the file that `path` leads to."""
    if "\0" in os.fspath(path):
        raise Error(f"Cannot write {quote(os.fspath(path))}: no file has such a name. Change it.")
    try:
        _refuse_to_replace(Path(path))
        final = Path(os.path.realpath(path))
        scratch = final.with_name(f".{uuid.uuid4().hex[:12]}{Path(path).suffix}")
        scratch.touch(exist_ok=False)
        try:
            yield scratch, final
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise Error(
            f"Cannot write {path}: {error.strerror or error}. Check the folder and its permissions."
        ) from None


def _refuse_to_replace(path: Path) -> None:
    """Raise if `path` leads to an input, to a read-only file, or to something that is no file."""
    try:
        mode = path.stat().st_mode
    except FileNotFoundError:
        return
    for source in _inputs.get():
        if is_same_file(path, source):
            raise Error(
                f"Cannot write {path}: it would replace the input {source}. Use another name."
            )
    if not stat.S_ISREG(mode):
        raise Error(f"Cannot write {path}: it is not a regular file. Name a file.")
    # A rename ignores the permissions of the file that it replaces, and root passes `access`.
    if not mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH) or not os.access(path, os.W_OK):
        raise Error(f"Cannot write {path}: it is read-only. Use another name, or make it writable.")
