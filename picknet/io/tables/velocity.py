"""Layered velocity models."""

from pathlib import Path

import pandas as pd

from picknet.diagnostics import reporting
from picknet.errors import PicknetError
from picknet.io.formats.registry import InputFile, find_reader
from picknet.io.text.columns import convert_cells, drop_rows
from picknet.io.text.delimited import describe, has_header, parse_table
from picknet.io.text.headers import Column

MAX_LAYERS = 1000

_KM_PER_S = {"kms": 1, "kmsec": 1, "kmpers": 1, "kms1": 1, "ms": 1e-3, "msec": 1e-3, "mpers": 1e-3, "ms1": 1e-3}
_COLUMNS = (
    Column("depth_km", "number", "depth top layertop topdepth depthtop dep z profundidad", {"km": 1, "m": 1e-3}, True),
    Column("vp", "number", "vp velp pvelocity velocityp pvel alpha p", _KM_PER_S, required=True),
    Column("vs", "number", "vs vels svelocity velocitys svel beta s", _KM_PER_S),
    Column("vp_vs", "number", "vpvsratio ratio"),
)
_FASTEST_KM_S = 15.0
# Below the upper mantle P is faster than this, so a slower layer that deep has its depth in metres.
_DEEP_KM, _DEEP_VP_KM_S = 700.0, 9.0


def _faults(model: pd.DataFrame) -> pd.Series:
    depth_km, vp, vs = model["depth_km"], model["vp"], model["vs"]
    checks = {
        "vs is blank": vs.isna(),
        "the velocities look like m/s; give km/s, or call the columns vp_m_s and vs_m_s": (vp > 100) | (vs > 100),
        f"vp is over {_FASTEST_KM_S:g} km/s, faster than any rock": vp > _FASTEST_KM_S,
        "velocities must be above 0; leave out a water layer, as sea-floor sensors lie below it": (vp <= 0) | (vs <= 0),
        "vs is not below vp; the columns may be swapped": vs >= vp,
        "the depth looks like metres; give km, or call the column depth_m": ~depth_km.between(-10, 6371)
        | ((depth_km > _DEEP_KM) & (vp < _DEEP_VP_KM_S)),
        "an earlier layer has the same depth; give each layer once, by its top": depth_km.duplicated(),
    }
    return pd.concat([pd.Series(reason, model.index[failed], object) for reason, failed in checks.items()])


@reporting()
def read_velocity(source: str | Path | pd.DataFrame) -> pd.DataFrame:
    """Layer tops in km below sea level, from the top down, with `vp` and `vs` in km/s.

    One wrong layer makes every travel time wrong, so any fault refuses the whole model.
    """
    origin = describe(source)
    if isinstance(source, str | Path):
        file = InputFile(source)
        reader = find_reader(file, "velocity", lambda text: has_header(text, _COLUMNS))
        cells = reader.read(file) if reader else parse_table(file.text, origin, _COLUMNS, strict=True)
    else:
        cells = source.reset_index(drop=True)
    model = convert_cells(cells, _COLUMNS, origin, strict=True)
    if not 0 < len(model) <= MAX_LAYERS:
        raise PicknetError(f"{origin}: has {len(model)} layers, and a model needs 1 to {MAX_LAYERS}")
    if "vs" not in model:
        if "vp_vs" not in model:
            raise PicknetError(f"{origin}: has no column for vs; add one, or a column vp_vs (1.73 is usual)")
        model["vs"] = model["vp"] / model["vp_vs"]
    model = drop_rows(model, _faults(model), origin, strict=True)
    return model[["depth_km", "vp", "vs"]].sort_values("depth_km", ignore_index=True)
