"""Layered velocity models."""

from pathlib import Path

import numpy as np
import pandas as pd

from picknet.diagnostics import reporting
from picknet.errors import PicknetError
from picknet.io.formats.registry import InputFile, as_input, find_reader
from picknet.io.text.columns import convert_cells, drop_rows
from picknet.io.text.delimited import describe, has_header, parse_table
from picknet.io.text.headers import Column, find_columns, header_key

MAX_LAYERS = 1000

_KM_PER_S = {"kms": 1, "kmsec": 1, "kmpers": 1, "kms1": 1, "ms": 1e-3, "msec": 1e-3, "mpers": 1e-3, "ms1": 1e-3}
_PER_S = dict.fromkeys(("1s", "s1", "pers", "kmskm", "kmsperkm", "msm"), 1.0)
LAYERS = (
    Column(
        "depth_km",
        "number",
        "depth top layertop topdepth depthtop dep z profundidad",
        {"km": 1, "m": 1e-3},
        True,
        meaning="The top of the layer, in km below sea level. The first layer extends up to the stations.",
    ),
    Column(
        "vp",
        "number",
        "vp velp pvelocity velocityp pvel alpha p",
        _KM_PER_S,
        required=True,
        meaning="The speed of P at the layer's top, in km/s.",
    ),
    Column(
        "vs",
        "number",
        "vs vels svelocity velocitys svel beta s",
        _KM_PER_S,
        meaning="The speed of S at the layer's top, in km/s. Either this or `vp_vs` is needed.",
    ),
    Column(
        "vp_vs", "number", "vpvsratio ratio", meaning="The ratio of the two speeds, which is used if there is no `vs`."
    ),
    Column(
        "vp_gradient",
        "number",
        "vpgradient vpgrad gradvp gradientvp pgradient dvpdz gradient",
        _PER_S,
        meaning="How fast `vp` grows within the layer, in km/s per km downward.",
    ),
    Column(
        "vs_gradient",
        "number",
        "vsgradient vsgrad gradvs gradientvs sgradient dvsdz",
        _PER_S,
        meaning="The same for `vs`. Without this column, Vp/Vs stays constant within a layer.",
    ),
    Column("interface", meaning="`conrad` or `moho`, if the layer's top is one of these."),
)
_FASTEST_KM_S = 15.0
# Below the upper mantle P is faster than this, so a slower layer that deep has its depth in metres.
_DEEP_KM, _DEEP_VP_KM_S = 700.0, 9.0
# Depths in km, each with a vp that only rock nearer the surface has: crust, sediment and soil.
_TOO_SLOW = ((90.0, 6.8), (25.0, 4.0), (10.0, 2.5))
_GRADIENTS = ["vp_gradient", "vs_gradient"]
_INTERFACES = ("conrad", "moho")


def _counts_upward(model: pd.DataFrame) -> bool:
    """Whether these are heights: the model lies mostly above sea level, and is faster on top than at the bottom."""
    top, bottom = (model.iloc[row] for row in (model["depth_km"].argmin(), model["depth_km"].argmax()))
    return bool(top["vp"] > bottom["vp"] and -top["depth_km"] > bottom["depth_km"])


def _faults(model: pd.DataFrame, *, names_unit: bool) -> pd.Series:
    """`names_unit` says that the depth's header does, so that only impossible depths are doubted."""
    depth_km, vp, vs = model["depth_km"], model["vp"], model["vs"]
    thickness_km = -depth_km.sort_values().diff(-1).fillna(0).reindex(model.index)
    bottom_vp, bottom_vs = (model[wave] + model[f"{wave}_gradient"] * thickness_km for wave in ("vp", "vs"))
    is_too_slow = np.any([(depth_km > km) & (vp < speed) for km, speed in _TOO_SLOW], axis=0)
    checks = {
        "vs is blank": vs.isna(),
        "the velocities look like m/s; give km/s, or call the columns vp_m_s and vs_m_s": (vp > 100) | (vs > 100),
        f"vp is over {_FASTEST_KM_S:g} km/s, faster than any rock": vp > _FASTEST_KM_S,
        "velocities must be above 0; leave out a water layer, as sea-floor sensors lie below it": (vp <= 0) | (vs <= 0),
        "vs is not below vp; the columns may be swapped": vs >= vp,
        "the depths seem to count upward; give km below sea level, positive downward": (depth_km < 0)
        & _counts_upward(model),
        "the depth looks like metres; give km, or call the column depth_m": ~depth_km.between(-10, 6371)
        | ((depth_km > _DEEP_KM) & (vp < _DEEP_VP_KM_S))
        | (is_too_slow & (not names_unit)),
        "an earlier layer has the same depth; give each layer once, by its top, with a vp_gradient if it has one": (
            depth_km.duplicated()
        ),
        "the gradient leads to an impossible speed at the layer's bottom; give it in km/s per km": ~(
            (bottom_vs > 0) & (bottom_vs < bottom_vp) & (bottom_vp <= _FASTEST_KM_S)
        ),
        "the last layer has no bottom, so its gradient cannot be negative": (depth_km == depth_km.max())
        & (model[_GRADIENTS] < 0).any(axis=1),
        "the interface must be conrad, moho or blank": ~model["interface"].isin(["", *_INTERFACES]),
        "an earlier layer has the same interface": model["interface"].duplicated() & (model["interface"] != ""),
        "the top layer cannot lie below the Conrad or the Moho": (depth_km == depth_km.min())
        & (model["interface"] != ""),
    }
    return pd.concat([pd.Series(reason, model.index[failed], object) for reason, failed in checks.items()])


@reporting()
def read_velocity(source: str | Path | InputFile | pd.DataFrame) -> pd.DataFrame:
    """Read a layered velocity model. The format is recognised from the content.

    CSV and the models of SEISAN, NonLinLoc, VELEST, hypoDD and TauP are read. One wrong layer makes every travel time
    wrong, so any fault refuses the whole model.

    Args:
        source: A file or a DataFrame.

    Returns:
        A table of the layers from the top down, with each top's `depth_km` below sea level and its `vp` and `vs` in
        km/s. If any layer has a gradient, `vp_gradient` and `vs_gradient` follow, in km/s per km downward. If a layer's
        top is marked as the Conrad or the Moho, so does `interface`.

    Examples:
        >>> import pandas, picknet
        >>> picknet.read_velocity(pandas.DataFrame({"Depth (m)": [0, 4000], "Vp": [5.25, 7.0], "Vp/Vs": 1.75}))
           depth_km    vp   vs
        0       0.0  5.25  3.0
        1       4.0  7.00  4.0
    """
    origin = describe(source.path if isinstance(source, InputFile) else source)
    if isinstance(source, str | Path | InputFile):
        file = as_input(source)
        reader = find_reader(file, "velocity", lambda text: has_header(text, LAYERS))
        cells = reader.read(file) if reader else parse_table(file.text, origin, LAYERS, strict=True)
    else:
        cells = source.reset_index(drop=True)
    model = convert_cells(cells, LAYERS, origin, strict=True)
    if not 0 < len(model) <= MAX_LAYERS:
        raise PicknetError(f"{origin}: has {len(model)} layers, and a model needs 1 to {MAX_LAYERS}")
    if "vs" not in model:
        if "vp_vs" not in model:
            raise PicknetError(f"{origin}: has no column for vs; add one, or a column vp_vs (1.73 is usual)")
        model["vs"] = model["vp"] / model["vp_vs"]
    blank = pd.Series(np.nan, model.index)
    model["vp_gradient"] = model.get("vp_gradient", blank).fillna(0.0)
    model["vs_gradient"] = model.get("vs_gradient", model["vp_gradient"] * model["vs"] / model["vp"]).fillna(0.0)
    model["interface"] = model["interface"].str.lower() if "interface" in model else ""
    depth_header = cells.columns[find_columns(list(cells.columns), LAYERS)["depth_km"][0]]
    model = drop_rows(model, _faults(model, names_unit=header_key(depth_header).endswith("m")), origin, strict=True)
    extras = _GRADIENTS * bool(model[_GRADIENTS].any(axis=None)) + ["interface"] * any(model["interface"])
    return model[["depth_km", "vp", "vs", *extras]].sort_values("depth_km", ignore_index=True)
