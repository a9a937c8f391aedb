"""The arrays of MATLAB files, named as MATLAB would reach them: `run.rx`, `frames{2}`."""

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .containers import parsing
from .variables import Index, Variable

_MAX_DEPTH = 16


def v5_variables(path: Path, wanted: list[str]) -> dict[str, Variable]:
    """The format cannot be read in parts, so only the `wanted` variables are loaded, if named."""
    from scipy.io import loadmat, whosmat

    with path.open("rb") as stream, parsing("MATLAB file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        tops = {name.replace("{", ".").replace("(", ".").partition(".")[0] for name in wanted}
        narrowed = tops and tops <= {name for name, _, _ in whosmat(stream)}
        stream.seek(0)
        content = loadmat(stream, variable_names=list(tops) if narrowed else None)
    return {
        name: Variable.of(array)
        for top, value in content.items()
        if not top.startswith("__")
        for name, array in _v5_arrays(top, value, 0)
    }


def _v5_arrays(name: str, value: object, depth: int) -> Iterator[tuple[str, NDArray[Any]]]:
    if not isinstance(value, np.ndarray) or depth > _MAX_DEPTH:
        return
    if not value.dtype.hasobject:
        yield name, value
        return
    for number, item in enumerate(value.ravel(order="F"), start=1):
        if value.dtype.names is None:
            yield from _v5_arrays(f"{name}{{{number}}}", item, depth + 1)
            continue
        owner = name if value.size == 1 else f"{name}({number})"
        for field in value.dtype.names:
            yield from _v5_arrays(f"{owner}.{field}", item[field], depth + 1)


def v73_variables(path: Path, cleanup: contextlib.ExitStack) -> dict[str, Variable]:
    import h5py

    def arrays(name: str, node: Any, parents: tuple[Any, ...]) -> Iterator[tuple[str, Variable]]:
        if len(parents) > _MAX_DEPTH or node in parents:
            return
        parents = (*parents, node)
        if isinstance(node, h5py.Group):
            for key in node:
                # Names with # are MATLAB's own storage; other links may lead out of the file.
                if key[0] != "#" and isinstance(node.get(key, getlink=True), h5py.HardLink):
                    yield from arrays(f"{name}.{key}".lstrip("."), node[key], parents)
        elif h5py.check_ref_dtype(node.dtype):
            # A cell array says that it is one; a field of a struct array has no class.
            owner, _, field = name.rpartition(".")
            cell = "MATLAB_class" in node.attrs
            for number, reference in enumerate(node[...].ravel(), start=1):
                item = f"{name}{{{number}}}" if cell else f"{owner}({number}).{field}"
                yield from arrays(item, file[reference], parents)
        elif node.shape is not None:
            yield name, _v73_variable(node)

    with parsing("MATLAB v7.3 file"):
        file = cleanup.enter_context(h5py.File(path, "r"))
        return dict(arrays("", file, ()))


def _v73_variable(dataset: Any) -> Variable:
    """HDF5 holds MATLAB's axes in reverse order; this turns them back."""

    def read(index: Index) -> NDArray[Any]:
        with parsing("MATLAB v7.3 file"):
            return np.asarray(dataset[index[::-1]]).T

    return Variable(dataset.shape[::-1], dataset.dtype, read)
