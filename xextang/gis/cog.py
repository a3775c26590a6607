"""Streams one lazy array of bands into several Cloud-Optimized GeoTIFFs, in bounded memory."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from os import fsync
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
import rasterio
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.transform import Affine
from rasterio.windows import Window

from xextang.core.progress import progress_bar
from xextang.gis.raster import CHUNK

SOFTWARE = "xextang"
# GDAL would otherwise keep a twentieth of the machine's memory.
_CACHE_BYTES = 64 * 2**20


@dataclass(frozen=True)
class Layer:
    """One file's metadata. It takes as many bands as it has descriptions."""

    descriptions: tuple[str, ...]
    units: str
    tags: dict[str, str]
    overview_resampling: str


def write_cogs(
    bands: da.Array,
    layers: Sequence[Layer],
    crs: str | None,
    transform: Affine,
    scratch: Path,
    progress: bool | None,
) -> list[Path]:
    """Write (band, y, x) float32 values, one chunk along band, to a file for each layer in `scratch`.

    A COG cannot be written in pieces, so the chunks go to plain tiled files, which are then converted.
    """
    drafts = [scratch / f"{index}.draft" for index in range(len(layers))]
    finished = [draft.with_suffix(".part") for draft in drafts]
    with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES, GDAL_PAM_ENABLED=False), ExitStack() as stack:
        with _disk_errors(scratch):
            files = [
                stack.enter_context(_open_draft(draft, layer, bands.shape[1:], crs, transform))
                for draft, layer in zip(drafts, layers, strict=True)
            ]
        bar = stack.enter_context(progress_bar(progress, total=bands.npartitions, desc="Maps", unit="chunk"))
        writer = _Writer(files, scratch, bar)
        stack.callback(writer.stop)
        _stream(bands, writer)
        with _disk_errors(scratch):
            stack.close()
            for draft, path, layer, checksum in zip(drafts, finished, layers, writer.checksums, strict=True):
                _convert(draft, path, layer, checksum)
    return finished


@contextmanager
def _disk_errors(scratch: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, CPLE_BaseError, rasterio.errors.RasterioError, SystemError) as error:
        raise OSError(
            f"The maps could not be written in {str(scratch.parent)!r} ({error.__cause__ or error}). "
            "Check that the disk has room. No earlier file was changed."
        ) from error


def _open_draft(path: Path, layer: Layer, shape: tuple[int, int], crs: str | None, transform: Affine) -> Any:
    count = len(layer.descriptions)
    file = rasterio.open(
        path,
        "w",
        driver="GTiff",
        height=shape[0],
        width=shape[1],
        count=count,
        dtype="float32",
        nodata=np.nan,
        crs=crs,
        transform=transform,
        tiled=True,
        blockxsize=CHUNK,
        blockysize=CHUNK,
        interleave="band",
        sparse_ok=True,
        bigtiff="if_safer",
    )
    file.descriptions = layer.descriptions
    file.units = (layer.units,) * count
    # These two are the names of update_tags' own arguments.
    tags = {key: value for key, value in layer.tags.items() if key not in ("bidx", "ns")}
    file.update_tags(**tags | {"TIFFTAG_SOFTWARE": SOFTWARE})
    return file


def _checksum(values: np.ndarray) -> int:
    """A sum of the values' bits, which does not depend on how they are cut into blocks."""
    present = values[~np.isnan(values)]
    return int(present.view(np.uint32).sum(dtype=np.uint64)) + present.size


class _Writer:
    """Takes blocks from any thread, as `writer[bands, rows, columns] = block`."""

    def __init__(self, files: list[Any], scratch: Path, bar: Any) -> None:
        self.files, self.scratch, self.bar = files, scratch, bar
        self.checksums = [0] * len(files)
        self.lock = threading.Lock()

    def __dask_tokenize__(self) -> str:
        return str(self.scratch)

    def __setitem__(self, index: tuple[slice, ...], block: np.ndarray) -> None:
        window = Window.from_slices(index[1], index[2])
        with self.lock, _disk_errors(self.scratch):
            start = 0
            for number, file in enumerate(self.files):
                values = block[start : start + file.count]
                start += file.count
                if checksum := _checksum(values):
                    file.write(values, window=window)
                    self.checksums[number] += checksum
            self.bar.update()

    def stop(self) -> None:
        """Dask's threads finish their tasks after an interruption, and must not write to closing files."""
        with self.lock:
            self.files = []


def _stream(bands: da.Array, writer: _Writer) -> None:
    scheduler = dask.base.get_scheduler(collections=[bands])
    client = getattr(scheduler, "__self__", None)
    if client is None:
        # Other processes could not reach the open files, so threads take the place of a process pool.
        local = "synchronous" if scheduler is dask.local.get_sync else "threads"
        da.store(bands, writer, lock=False, scheduler=local)  # type: ignore[arg-type]
        return

    from distributed import as_completed

    # The whole graph goes at once, so that what its chunks share is sent only once.
    futures = client.compute(list(bands.to_delayed().ravel()))
    places = dict(
        zip((future.key for future in futures), da.core.slices_from_chunks(bands.chunks), strict=True)
    )
    try:
        for future in as_completed(futures, loop=client.loop):
            writer[places[future.key]] = future.result()
            future.release()
    finally:
        for future in futures:
            future.release()


def _convert(draft: Path, path: Path, layer: Layer, checksum: int) -> None:
    rasterio.shutil.copy(
        draft,
        path,
        driver="COG",
        compress="deflate",
        predictor="yes",
        level=3,
        blocksize=CHUNK,
        overview_resampling=layer.overview_resampling,
        bigtiff="if_safer",
    )
    draft.unlink()
    # GDAL does not report every failed write, so the file is read back.
    with rasterio.open(path) as file:
        if sum(_checksum(file.read(window=window)) for _, window in file.block_windows()) != checksum:
            raise OSError("a file does not hold what was written to it")
    with path.open("rb+") as file:
        fsync(file.fileno())
