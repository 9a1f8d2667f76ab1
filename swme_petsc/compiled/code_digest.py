"""Take a digest of Python files that depends on their code, and not on their docstrings, comments or layout.

`cache.py` names its kernels by it, so that a mended comment recompiles nothing.
"""

import ast
import contextlib
import hashlib
import os
from collections.abc import Sequence
from pathlib import Path


def _code_of(source: bytes) -> str:
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if (
            isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef)
            and ast.get_docstring(node) is not None
        ):
            del node.body[0]
    return ast.dump(tree)


def code_digest(paths: Sequence[Path], folder: Path | None) -> str:
    """Return the digest of the code in these files.

    Parsing the kernels takes a fifth of a second, so a file in `folder` keeps the answer for the same bytes.
    """
    sources = [path.read_bytes() for path in paths]
    kept = folder and folder / f"{hashlib.sha256(b''.join(sources)).hexdigest()[:32]}.digest"
    with contextlib.suppress(OSError):
        if kept and len(digest := kept.read_text("ascii", "replace")) == 64:
            return digest
    digest = hashlib.sha256("".join(map(_code_of, sources)).encode()).hexdigest()
    if kept:
        with contextlib.suppress(OSError):
            draft = kept.with_suffix(f".{os.getpid()}")
            draft.write_text(digest)
            draft.replace(kept)
    return digest
