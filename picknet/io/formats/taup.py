"""TauP's models (.nd and .tvel), as flat layers. ObsPy's readers take only models of a whole planet."""

import re
from itertools import pairwise
from pathlib import Path

import pandas as pd

from picknet.diagnostics import warn
from picknet.errors import PicknetError
from picknet.io.formats.bulletin import Row
from picknet.io.formats.fortran import leading_numbers
from picknet.io.formats.registry import Format, InputFile, Reader
from picknet.io.text.decoding import quoted

# Below any earthquake, and any ray for which a flat Earth would do.
DEEPEST_KM = 800.0

_COMMENT = re.compile(r"/\*[^*]*\*/|(?:#|//).*")
_MOHO = ("mantle", "moho")
_NAME = re.compile(r"[A-Za-z][\w-]*")


def _lines(lines: list[str]) -> dict[int, str]:
    """The numbered lines without comments, and without the two titles of a .tvel file."""
    bare = {number: _COMMENT.sub("", line).strip() for number, line in enumerate(lines, start=1)}
    return {number: line for number, line in bare.items() if line and (number > 2 or len(leading_numbers(line)) > 2)}


def is_model(file: InputFile) -> bool:
    """Bare rows of numbers could as well be layer tops, so something must show that they are TauP's nodes."""
    lines = list(_lines(file.head).values())
    nodes = [leading_numbers(line) for line in lines if not _NAME.fullmatch(line)]
    if len(nodes) < 2 or not all(3 <= len(node) <= 6 for node in nodes[:2]):
        return False
    has_jump = any(above[:1] == below[:1] for above, below in pairwise(nodes))
    is_sorted = all(above[:1] <= below[:1] for above, below in pairwise(nodes))
    is_named = any(line.lower() in _MOHO for line in lines) or Path(file.path).suffix.lower() in (".nd", ".tvel")
    return is_named or (has_jump and is_sorted and nodes[0][0] <= 0)


def _nodes(file: InputFile) -> dict[int, Row]:
    nodes, interface = dict[int, Row](), ""
    for number, line in _lines(file.text.split("\n")).items():
        if _NAME.fullmatch(line):
            interface = "moho" if line.lower() in _MOHO else "conrad" if line.lower() == "conrad" else ""
            continue
        values = leading_numbers(line)
        if len(values) < 3 or (nodes and values[0] < nodes[next(reversed(nodes))]["depth_km"]):
            raise PicknetError(f"{file.path}, line {number}: {quoted(line)} is not TauP's 'depth vp vs', in order")
        nodes[number] = dict(zip(("depth_km", "vp", "vs"), values, strict=False), interface=interface)
        interface = ""
    return nodes


def read_model(file: InputFile) -> pd.DataFrame:
    """Velocities run linearly from node to node, and stay as they are below the last."""
    every = pd.DataFrame.from_dict(_nodes(file), orient="index").rename_axis("line")
    solid = every[(every["vs"] > 0).cummax()]
    nodes = solid[(solid["vs"] > 0).cummin()]
    nodes = nodes[nodes["depth_km"].shift(fill_value=0) < DEEPEST_KM]
    if 0 < len(solid) < len(every):
        warn(f"{file.path}: left out the water above {solid['depth_km'].iloc[0]:g} km")
    if len(every) and every["depth_km"].max() > DEEPEST_KM:
        warn(
            f"{file.path}: is read as flat layers down to {DEEPEST_KM:g} km, which suits distances of a few hundred "
            "km; for a spherical Earth, give iasp91 or ak135"
        )
    thickness_km = nodes["depth_km"].diff().shift(-1)
    gradients = {f"{wave}_gradient": (nodes[wave].diff().shift(-1) / thickness_km).fillna(0.0) for wave in ("vp", "vs")}
    interface = nodes.groupby("depth_km")["interface"].transform("max")
    layers = nodes.assign(**gradients, interface=interface)[(thickness_km != 0) & (nodes["depth_km"] < DEEPEST_KM)]
    # The last layer has no bottom, so it must not go on speeding up.
    layers.loc[layers.index[-1:], list(gradients)] = 0.0
    values = layers[["vp", "vs", *gradients]]
    return layers[(values != values.shift()).any(axis=1) | (layers["interface"] != "")]


FORMAT = Format("TauP", {"velocity": Reader(is_model, read_model, "shape")})
