"""Writes small solved cases in OpenFOAM's formats, so that tests need no OpenFOAM."""

import gzip
from collections import defaultdict
from itertools import product

import numpy as np

EDGES = np.array([-30, -8, 0, 5, 40.0]), np.array([-20, 0, 6, 30.0]), np.geomspace(1, 21, 13) - 1
GROUND_M = 100.0
KINDS = {1: "scalar", 3: "vector", 6: "symmTensor"}
_SQUARE = (0, 0), (1, 0), (1, 1), (0, 1)


def log_law(x, y, z):
    """Richards and Hoxey's neutral surface layer, from the west with u* = 0.5 and z0 = 0.02."""
    speed = 0.5 / 0.4 * np.log(z / 0.02)
    return {
        "U": np.column_stack([speed, 0 * x, 0 * y]),
        "k": 0.5**2 / 0.3,
        "epsilon": 0.5**3 / (0.4 * z),
        "nut": 0.4 * 0.5 * z,
    }


def write_case(case, fields=log_law, form="ascii", hollow=False):
    """``form`` is ascii, gzip or binary. The cells are shuffled, as renumberMesh leaves them."""
    cells = np.array(list(product(*(range(len(edges) - 1) for edges in EDGES))))
    cells = np.random.default_rng(0).permutation(cells)[int(hollow) :]
    _write_mesh(case / "constant" / "polyMesh", cells, form)
    centres = [(e[i] + e[i + 1]) / 2 for e, i in zip(EDGES, cells.T, strict=True)]
    for name, values in fields(*centres).items():
        if np.ndim(values):
            kind = KINDS[values[0].size]
            body = f"nonuniform List<{kind}> \n".encode() + _list(values, "<f8", form)
        else:
            body = f"uniform {values}".encode()
        body = b"dimensions [0 0 0 0 0 0 0];\n\ninternalField   " + body + b";\nboundaryField\n{\n}"
        _write(case / "250" / name, "volField", body, form)
    for stale in ("0", "50", "system"):
        (case / stale).mkdir()
    return case


def _write_mesh(folder, cells, form):
    shape = [len(edges) for edges in EDGES]
    sides = defaultdict(list)
    for (number, cell), axis, side in product(enumerate(cells), range(3), (0, 1)):
        corners = cell + np.insert(_SQUARE, axis, side, axis=1)
        sides[tuple(np.ravel_multi_index(corners.T, shape).tolist())].append(number)
    faces = sorted(sides, key=lambda face: -len(sides[face]))
    points = np.array(list(product(*EDGES))) + np.array([0, 0, GROUND_M])
    _write(folder / "points", "vectorField", _list(points, "<f8", form), form)
    for place, name in enumerate(("owner", "neighbour")):
        labels = np.array([sides[face][place] for face in faces if len(sides[face]) > place])
        _write(folder / name, "labelList", _list(labels, "<i4", form), form)
    if form == "binary":
        lists = 4 * np.arange(len(faces) + 1), np.ravel(faces)
        body = b"\n\n".join(_list(each, "<i4", form) for each in lists)
        _write(folder / "faces", "faceCompactList", body, form)
    else:
        rows = "".join(f"4({' '.join(map(str, face))})\n" for face in faces)
        _write(folder / "faces", "faceList", f"{len(faces)}\n(\n{rows})".encode(), form)


def _list(values, dtype, form):
    if form == "binary":
        return f"{len(values)}\n(".encode() + values.astype(dtype).tobytes() + b")"
    if values.ndim == 1:
        rows = [f"{value:.9g}" for value in values]
    else:
        rows = [f"({' '.join(f'{value:.9g}' for value in row)})" for row in values]
    return "\n".join([str(len(values)), "(", *rows, ")"]).encode()


def _write(path, kind, body, form):
    header = (
        f"/* banner */\nFoamFile\n{{\n    format      {form.replace('gzip', 'ascii')};\n"
        f"    class       {kind};\n    object      {path.name};\n}}\n// * * * * //\n\n\n"
    )
    data = header.encode() + body + b"\n\n// ******* //\n"
    path.parent.mkdir(parents=True, exist_ok=True)
    if form == "gzip":
        path.with_suffix(".gz").write_bytes(gzip.compress(data))
    else:
        path.write_bytes(data)
