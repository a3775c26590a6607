"""The arrays and attributes of a fit in tiles, from the tiles' records."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from zarr.codecs import BloscCodec

from xextang.core.errors import ConvergenceWarning
from xextang.fitting.tiled.pieces import EXTRAS, Joining, place_of
from xextang.fitting.tiled.plan import Job
from xextang.fitting.tiled.tiles import Tile
from xextang.fitting.tiled.trend import pooled
from xextang.model.exposure import EXPOSURE_NAMES
from xextang.posterior.fitted import FORMAT, FORMAT_ATTR, MODEL_ATTR, RUN_ATTR
from xextang.posterior.layout import plain_text
from xextang.posterior.region import BLEND_SHARES, BLOCK, CHECKSUM, TILE, TILE_OF_CELL

Records = Mapping[int, dict[str, Any]]

_LONG_NAMES = EXPOSURE_NAMES | BLEND_SHARES | {CHECKSUM: "checksum of the cell's data and draws"}
_COMPRESSOR = BloscCodec(cname="zstd", clevel=1, shuffle="shuffle")


def gathered_warnings(tiles: Sequence[Tile], records: Records) -> list[tuple[str, str]]:
    """Return each kind of the tiles' warnings once, with the name of its class."""
    kinds: dict[tuple[str, str], dict[int, str]] = {}
    for number, record in records.items():
        for category, text in record["warnings"]:
            words = re.sub(r"'[^']*'|[^a-zA-Z]", "", text)[:24]
            kinds.setdefault((category, words), {}).setdefault(number, text)
    told = []
    for (category, _), texts in kinds.items():
        number, text = next(iter(texts.items()))
        where = f"In {len(texts)} of {len(records)} tiles, such as {place_of(tiles[number])}: "
        told.append((category, where * (len(records) > 1) + text))
    return told


def lay_out(
    job: Job, plan: dict[str, Any], tiles: Sequence[Tile], records: Records, filled: np.ndarray
) -> tuple[Joining, dict[str, Any]]:
    """Write all of the fit but its chunks of cells. Returns what fills those, and the fit's attributes."""
    usual = max(records.values(), key=lambda record: record["cells"])
    trend = pooled(
        *([np.array(record[key]) for record in records.values()] for key in ("trend", "anomalies"))
    )
    fit = xr.concat(
        [xr.Dataset.from_dict(record["posterior"]) for record in records.values()], TILE, data_vars="all"
    )
    first = 0
    for name, terms in usual["time_terms"].items():
        if terms:
            own = trend[:, first : (first := first + len(terms))]
            beta, own = fit[f"{name}_beta"].values, own.reshape(fit.sizes["chain"], fit.sizes["draw"], -1)
            means = np.array([record["time_means"][name] for record in records.values()])
            change, pivots = beta[..., terms] - own, np.array(plan["pivots"][name])
            beta += change @ pivots
            moved = np.einsum("kcdt,kt->kcd", change, means[:, terms] - means @ pivots.T)
            beta[..., fit[f"{name}_term"].values == "Intercept"] += moved[..., None]
            beta[..., terms] = own

    blends = Counter(tuple(said) for record in records.values() if (said := record["run"]["blend"]))
    exposure = sorted({name for record in records.values() for name in record["run"]["exposure"]})
    extras = [name for name in EXTRAS if name in exposure or (blends and name in BLEND_SHARES)]
    size = fit.sizes["chain"], fit.sizes["draw"]
    for name in usual["fields"]:
        empty = da.empty((*size, *filled.shape), chunks=(*size, BLOCK, BLOCK), dtype=np.float32)
        fit[name] = ("chain", "draw", *job.dims), empty, {}, {"compressors": _COMPRESSOR}
    for name in (*extras, CHECKSUM):
        fit[name] = job.dims, da.empty(filled.shape, chunks=BLOCK), {"long_name": _LONG_NAMES[name]}
    for name, attrs in usual["attrs"].items():
        fit[name].attrs = {key: value for key, value in attrs.items() if key != "grid_mapping"}
    leading = _leading([tiles[number] for number in records], filled)
    fit[TILE_OF_CELL] = job.dims, leading, {"long_name": "tile with the most weight in the cell, or -1"}
    fit[TILE_OF_CELL].encoding["chunks"] = fit[CHECKSUM].data.chunksize

    data = job.store.opened()[job.variables]
    job.store.add_arrays(plain_text(fit))

    numbers = [name for name, v in data.items() if set(job.dims) <= set(v.dims) and v.dtype.kind in "biuf"]
    summed = [*map(str, numbers), *usual["fields"], *extras]
    doubts = [
        text
        for category, text in gathered_warnings(tiles, records)
        if category == ConvergenceWarning.__name__
    ]
    run = usual["run"] | plan["run"] | {"converged": not doubts, "warning": " ".join(doubts) or None}
    run |= {"statistics": [], "exposure": exposure, "blend": blends.most_common(1)[0][0] if blends else None}
    drawn = json.dumps([record["posterior"]["data_vars"] for record in records.values()], sort_keys=True)
    run |= {
        "cells": int(filled.sum()),
        "id": hashlib.sha256(f"{drawn}{usual['run']['seed']}".encode()).hexdigest()[:12],
    }
    attrs = {FORMAT_ATTR: FORMAT, MODEL_ATTR: usual["model"], RUN_ATTR: run}
    return Joining(usual["model"], usual["fields"], trend, summed), attrs


def _leading(tiles: Sequence[Tile], filled: np.ndarray) -> np.ndarray:
    most, leading = np.zeros(filled.shape, np.float32), np.full(filled.shape, -1, np.int32)
    for index, tile in enumerate(tiles):
        leading[tile.cells] = np.where(tile.weights > most[tile.cells], index, leading[tile.cells])
        most[tile.cells] = np.maximum(tile.weights, most[tile.cells])
    return np.where(filled, leading, -1)
