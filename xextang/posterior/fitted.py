"""The one reader of a fit Dataset."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from xextang.core.arguments import whole_number
from xextang.core.errors import InputError, warn
from xextang.core.text import listing
from xextang.core.version import VERSION
from xextang.metadata.conventions import known_units, units_of
from xextang.metadata.quantity import Quantity
from xextang.model.designs import Designs
from xextang.model.exposure import Exposure
from xextang.model.hyperprior import Prior
from xextang.model.parameters import hyperparameters, parameter_dims
from xextang.model.serial import describe, from_json
from xextang.model.spec import Model
from xextang.model.warming import in_words
from xextang.posterior import checksums, types
from xextang.posterior.blend import Blend
from xextang.posterior.region import few_cells, is_tiled, open_region
from xextang.posterior.spread import Spread
from xextang.posterior.storms.storage import read_patterns
from xextang.posterior.storms.widening import widen
from xextang.posterior.trend import Trend
from xextang.stations.observations import Observations, StatedRoles, observations_in
from xextang.stations.peaks.layout import TYPE
from xextang.stations.recording import stored

FORMAT = 5
#: What sets the names of an engine's statistics apart from the data's.
RUN_PREFIX = "run_"
#: What names the sampler's own draws of a variable that is corrected for shared storms.
OWN_PREFIX = "sampler_"
#: The attributes of a fit: its format's number, the model as JSON, and the record of the run as JSON.
FORMAT_ATTR, MODEL_ATTR, RUN_ATTR = "xextang_format", "xextang_model", "xextang_run"

_CREDIT = ("source", "institution", "credit", "attribution", "license", "licence")
# Larger variables of draws are handed out as they are, and must not be changed.
_MOST_COPIED = 10**6
_REFIT = "Use the fit as it was returned, or fit the data again."


@dataclass(frozen=True, eq=False)
class Fitted:
    """A checked fit.

    `model` is resolved: every link and prior is stated, `xi` is a Field or a number, `angle` is an Angle or
    False, and its `site_effect` is a SiteEffect or False. `posterior` holds the engine's own draws, each
    (chain, draw, ...). `run` records the method, the seed, whether it converged, and the engine's figures.

    A fit of several `types` has the observations of all, and no draws of its own. Its model and its designs
    are those of its `leading` type, which has every term that any has.
    """

    observations: Observations
    model: Model
    designs: Designs
    posterior: xr.Dataset
    run: dict[str, Any]
    #: The variables of `posterior` that the correction for shared storms changes, as it leaves them.
    corrected: xr.Dataset = field(default_factory=xr.Dataset)
    #: In a fit of format 1 or 2, which holds no corrected draws, what corrects them as they are used.
    storm_patterns: dict[str, np.ndarray] = field(default_factory=dict)
    #: The whole fit.
    dataset: xr.Dataset = field(default_factory=xr.Dataset)
    #: In a mixed climate, each type of storm's own fit.
    types: dict[str, "Fitted"] = field(default_factory=dict)
    #: The unread fit in tiles that these cells are of, if results at other sites are to come from all of it.
    whole: xr.Dataset | None = None
    #: Whether they are just a few, which stand for the whole in checking arguments and naming results.
    is_sample: bool = False

    @property
    def parts(self) -> list["Fitted"]:
        """The fits whose hazards add up: each type's, or else this one."""
        return list(self.types.values()) or [self]

    @property
    def leading(self) -> "Fitted":
        """The fit of the type with most storms, or else this one."""
        return self.types[self.run["leading_type"]] if self.types else self

    def refuse_types(self, use: str) -> None:
        """Refuse a fit of several types for a `use` that takes one."""
        if self.types:
            raise InputError(
                f"{use} takes one type of storm at a time. Select one of {listing(self.types)}, as in "
                f"fit.sel(type={next(iter(self.types))!r})."
            )

    def warn_of_tiles(self) -> None:
        """Warn, before coefficients and hyperparameters are shown, if they are one tile's of several."""
        if (count := self.run.get("tiles_in_region", 1)) > 1:
            warn(
                f"These cells lie in {count} tiles, and the coefficients and hyperparameters here are for "
                "the one that has most of them. The fit's summary gives those of all."
            )

    @property
    def statistics(self) -> xr.Dataset:
        """The engine's arrays of diagnostics, such as ``acceptance`` (chain, move). There may be none."""
        kept = [name for name in self.run["statistics"] if name in self.dataset.variables]
        found = xr.Dataset({name: self.dataset[name].variable for name in kept}).compute()
        names = {*found.variables, *found.dims}
        return found.rename({name: str(name).removeprefix(RUN_PREFIX) for name in names})

    @property
    def exposure(self) -> Exposure:
        """The sites that stand far out from their neighbours."""
        own = self.leading
        return Exposure.from_named({name: own.dataset[name].values for name in own.run["exposure"]})

    @property
    def blend(self) -> Blend | None:
        """The shares that recorded angles have in the angle's distribution, if they have any."""
        return Blend.of(self.run, self.observations.dataset["station"].values)

    @property
    def mode(self) -> np.ndarray | None:
        """The index in ``run["modes"]`` of each draw's mode, (chain, draw), where the fit holds several."""
        found = self.statistics.get("mode")
        return None if found is None else found.values.reshape(self.posterior["mu"].shape[:2])

    @property
    def trend(self) -> Trend | None:
        """The sure trend that was added to the model, or that a given model leaves out."""
        return Trend(**self.run["trend"]) if self.run.get("trend") else None

    @property
    def spread(self) -> Spread | None:
        """The sure change of the spread that a trend in μ alone leaves out."""
        return Spread(**found) if (found := self.leading.run.get("spread")) else None

    def climate(self) -> dict[str, str]:
        """Return sentences on the ``response`` to a covariate, the ``trend``, ``spread`` and ``weather``."""
        said = {}
        if response := in_words(self.model):
            said["response"] = response
        if self.spread:
            said["spread"] = self.spread.in_words()
        if self.trend:
            said["trend"] = self.trend.in_words(self.observations.units, self.designs.years[-1])
        if names := ", ".join(self.designs.weather):
            said["weather"] = f"Taken as weather, and averaged over the years unless fixed: {names}."
        return said

    def provenance(self) -> dict[str, Any]:
        """Return what was fitted and how, as attributes that netCDF and GeoTIFF tags can hold."""
        data, years = self.observations.dataset, self.designs.years
        credit = [str(data.attrs[key]) for key in _CREDIT if data.attrs.get(key)]
        return {
            "software": f"xextang {VERSION}",
            "fitted_with": f"xextang {self.run['version']}",
            **self.observations.quantity.attrs(),
            "model": " | ".join(f"{name}: {describe(one.model)}" for name, one in self.types.items())
            or describe(self.model),
            **({"storm_types": said} if (said := ", ".join(self.types) or self.run.get(TYPE)) else {}),
            **self.climate(),
            "method": self.run["method"],
            "years": f"{years[0]}-{years[-1]}",
            "stations": self.run.get("cells") or int(self.observations.recorded.sum()),
            "fit_id": self.run.get("id") or self._fingerprint(),
            "fit_seed": str(self.run.get("seed")),
            "convergence": self.run.get("warning") or "converged",
            "data_credit": "; ".join(dict.fromkeys(credit)) or "not stated",
        }

    def _fingerprint(self) -> str:
        """Return what tells this fit from others: a hash of its first draw, in any order of the stations."""
        first = (
            np.sort(one.posterior[name].values[0, 0], axis=None)
            for one in self.parts
            for name in sorted(one.posterior, key=str)
        )
        sectors = [self.dataset.sizes.get("sector", 0)]
        return hashlib.sha256(np.concatenate([*first, sectors]).tobytes()).hexdigest()[:12]

    def draws(self, count: int | None = None, seed: Any = 0, widened: bool = True) -> dict[str, np.ndarray]:
        """Return at most `count` draws of every parameter, each (sample, ...), named as in the fit.

        None gives all of them, chain by chain. Fixed hyperparameters are filled in, and a formula without
        terms has a `*_beta` without columns, so that the names depend only on whether there is an angle.
        `widened=False` asks for the engine's own draws, whatever `shared_storms` says.
        """
        total = self.posterior.sizes["chain"] * self.posterior.sizes["draw"]
        chosen = np.arange(total)
        if count is not None and whole_number(count, "draws", 1) < total:
            chosen = np.sort(np.random.default_rng(seed).choice(total, count, replace=False))
        draws: dict[str, np.ndarray]
        draws = {f"{name}_beta": np.empty((len(chosen), 0)) for name in self.designs}
        for name, value in hyperparameters(self.model).items():
            if not isinstance(value, Prior):
                draws[name] = np.full(len(chosen), value)
        for key, variable in {**self.posterior.data_vars, **(self.corrected if widened else {})}.items():
            values = variable.values.reshape(total, *variable.shape[2:])
            draws[str(key)] = (
                values if len(chosen) == total and values.size > _MOST_COPIED else values[chosen]
            )
        return (
            widen(draws, chosen, self.storm_patterns, self.model, self.designs, self.observations.sign)
            if widened
            else draws
        )


def is_fit(dataset: xr.Dataset) -> bool:
    """Say whether a Dataset claims to be a fit."""
    return FORMAT_ATTR in dataset.attrs and any({"chain", "draw"} & set(v.dims) for v in dataset.values())


def open_fit(fit: xr.Dataset, *, lazily: bool = False) -> Fitted:
    """Check a fit, as `fit` returned it or as it was read from a file, and rebuild its model.

    With `lazily`, only a sample is read of a fit in tiles.
    """
    if not isinstance(fit, xr.Dataset) or not (is_tiled(fit) or FORMAT_ATTR in fit.attrs):
        raise InputError("This is not a fit. Pass the Dataset that ds.extang.fit() returns.")
    stated = fit.attrs[FORMAT_ATTR]
    if np.ndim(stated) or stated not in range(1, FORMAT + 1):
        raise InputError(
            f"This fit has format {stated}, and this version of xextang reads up to format {FORMAT}. "
            "Upgrade xextang to read a newer format."
        )
    model = None if types.TYPES_ATTR in fit.attrs else from_json(fit.attrs.get(MODEL_ATTR, ""))
    try:
        run = _upgraded(json.loads(fit.attrs[RUN_ATTR]), bool(model and model.shared_storms))
        labels = {dim: run[f"{dim}s"] for dim in ("station", "year")}
        roles = StatedRoles(run["magnitude"], run["angle"] or False, run["crs"])
        # Formats 1 and 2 have no such record, and get theirs from the data's attributes.
        said = run.get("quantity")
        quantity = Quantity(**said | {"months": tuple(said["months"])}) if said else None
    except (KeyError, TypeError, ValueError):
        raise InputError(f"The attribute {RUN_ATTR!r} of this fit is damaged. {_REFIT}") from None
    if model and is_tiled(fit):
        region = open_region(few_cells(fit) if lazily else fit, model, run, roles, quantity)
        return Fitted(**region._asdict(), whole=fit if lazily else None, is_sample=lazily)
    fit = _loaded(fit)
    for dim, fitted in labels.items():
        _refuse_subset(fit, dim, fitted)
    if lost := [name for name in run["exposure"] if name not in fit.variables]:
        raise InputError(f"This fit lacks {listing(lost)}, which its exposed sites need. {_REFIT}")
    if stated > 2:
        checksums.refuse_changed_data(fit, labels["station"])
    if model is None:
        return _of_types(fit, run, roles, quantity)
    observations = observations_in(fit, roles, quantity)
    designs = Designs(model, observations.dataset, run.get("weather"))
    if "stretch" in fit.indexes:  # Stretches are numbered in the stations' order, which may have changed.
        if sorted(fit.indexes["stretch"]) != sorted(stretch_labels(observations)):
            raise InputError(f"The stretches in this fit do not match its breaks. {_REFIT}")
        fit = fit.sel(stretch=stretch_labels(observations))
    shapes = parameter_dims(model, designs, not observations.breaks.empty)
    own = {OWN_PREFIX + name: name for name in shapes if name in run["corrected"]}
    draws = _draws(fit, model, designs, shapes | {key: shapes[name] for key, name in own.items()})
    _refuse_other_units(observations, fit)
    if stated > 2:
        checksums.refuse_changed_draws(draws, [*shapes, *own], labels["station"], fit.attrs[MODEL_ATTR])
    else:
        _refuse_other_values(observations, draws)
    posterior = draws[list(shapes)].assign({name: draws[key] for key, name in own.items()})
    patterns = read_patterns(fit, designs) if run["storm_patterns"] and stated <= 2 else {}
    return Fitted(observations, model, designs, posterior, run, draws[list(own.values())], patterns, fit)


def _of_types(fit: xr.Dataset, run: dict[str, Any], roles: StatedRoles, quantity: Quantity | None) -> Fitted:
    """Open each type's fit. One that was selected stands alone."""
    try:
        parts = types.split(fit, run["magnitude"], run["angle"])
    except (KeyError, TypeError, json.JSONDecodeError) as error:
        raise InputError(f"This fit's types are damaged, or it lacks {error}. {_REFIT}") from None
    opened = {name: open_fit(part) for name, part in parts.items()}
    if len(opened) < len(json.loads(fit.attrs[types.TYPES_ATTR])):
        name, alone = opened.popitem()
        return replace(alone, run=alone.run | {TYPE: name})
    observations, leading = observations_in(fit, roles, quantity), opened[run["leading_type"]]
    return Fitted(observations, leading.model, leading.designs, xr.Dataset(), run, dataset=fit, types=opened)


def _loaded(fit: xr.Dataset) -> xr.Dataset:
    try:
        fit = fit.compute()
    except checksums.UNREADABLE as error:
        raise InputError(f"This fit's file is damaged, or is gone ({error}). {checksums.REMEDY}") from None
    # Zarr returns text in NumPy's variable-width type, which few functions take.
    text = {name: v.astype(object) for name, v in fit.variables.items() if v.dtype.kind == "T"}
    return fit.assign(text).set_coords(list(fit.coords)) if text else fit


def _refuse_other_units(observations: Observations, fit: xr.Dataset) -> None:
    fitted, now = units_of(fit["mu"]) or observations.units, units_of(fit[observations.magnitude_name])
    if fitted and now and (known_units(fitted) or fitted) != (known_units(now) or now):
        raise InputError(
            f"{observations.magnitude_name!r} was fitted in {fitted!r}, and is now labelled {now!r}. "
            "Convert the data and fit it again, or convert the results."
        )


def _refuse_other_values(observations: Observations, draws: xr.Dataset) -> None:
    """Where there are no checksums, refuse data that lies wholly to one side of μ at most stations."""
    mu, sigma = (draws[name].values[0].mean(axis=0) for name in ("mu", "sigma"))
    gaps = np.maximum(np.fmin.reduce(observations.maxima) - mu, mu - np.fmax.reduce(observations.maxima))
    if stored.BOUND not in observations.dataset and np.nanmedian(gaps / sigma) > 1:
        raise InputError(
            f"{observations.magnitude_name!r} in this fit is far from its draws, so it was changed after "
            f"fitting, perhaps to other units. {_REFIT}"
        )


def stretch_labels(observations: Observations) -> list[str]:
    """Return the label of each stretch before a break, in the order of the likelihood's effects."""
    return [f"{station} before {year}" for station, year in observations.breaks.itertuples(index=False)]


def _upgraded(run: dict[str, Any], shared_storms: bool) -> dict[str, Any]:
    """Return a run's record with what earlier formats left unsaid."""
    return {
        "version": "0.1.0",
        "method": "mcmc",
        "storm_patterns": shared_storms,
        "statistics": [],
        "corrected": [],
        "exposure": [],
    } | run


def _refuse_subset(fit: xr.Dataset, dim: str, fitted: list[Any]) -> None:
    present = fit[dim].values.tolist() if dim in fit.dims else []
    if sorted(map(str, present)) != sorted(map(str, fitted)):
        lost = sorted(set(fitted) - set(present))
        raise InputError(
            f"This fit's {dim}s were subset or changed: it was made with {len(fitted)} and now has "
            f"{len(present)}{f', without {listing(lost)}' if lost else ''}. Predictions need them all. "
            f"Select {dim}s in the results instead, or fit the subset of the data."
        )


def _draws(fit: xr.Dataset, model: Model, designs: Designs, shapes: dict[str, tuple[str, ...]]) -> xr.Dataset:
    """Return the variables in `shapes`, checked, and the draws' checksums if there are any."""
    if None in hyperparameters(model).values():
        raise InputError(f"The model in this fit lacks some of its priors. {_REFIT}")
    fit = fit[[name for name in (*shapes, checksums.OF_DRAWS) if name in fit]]
    fit = fit.expand_dims([dim for dim in ("chain", "draw") if dim in fit.coords and dim not in fit.dims])
    variables = {name: fit.variables[name] for name in fit.data_vars}
    for name, dims in shapes.items():
        found = fit.variables.get(name)
        if found is None or set(found.dims) != {"chain", "draw", *dims} or found.size == 0:
            raise InputError(f"This fit has no draws of {name!r} along {('chain', 'draw', *dims)}. {_REFIT}")
        variables[name] = found.transpose("chain", "draw", *dims)
        if not np.isfinite(variables[name].values).all():
            raise InputError(f"Some draws of {name!r} in this fit are missing. {_REFIT}")
    terms = {f"{name}_term": design.labels for name, design in designs.items() if design.columns}
    for dim, labels in terms.items():
        if fit[dim].values.tolist() != labels:
            raise InputError(f"{dim!r} in this fit does not match its formula's {listing(labels)}. {_REFIT}")
    coords = {dim: fit[dim].values for dim in ("chain", "draw", "stretch") if dim in fit.dims} | terms
    return xr.Dataset(variables, coords | {"station": fit["station"].values.astype(str)})
