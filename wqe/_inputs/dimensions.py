"""Matches one xarray object to another, by dimension name and coordinate."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wqe._inputs.libraries import library_of


def _by_position(name: str) -> str:
    return f"to pair them by position, pass {name}.to_numpy()"


def _reordered(other: Any, name: str, x: Any, x_name: str, dim: Any) -> Any:
    """`other` with its entries along `dim` in the order of x's."""
    own, wanted = (getattr(data, "indexes", {}).get(dim) for data in (other, x))
    if own is None or wanted is None or own.equals(wanted):
        return other
    if not own.is_unique:
        cause = "it repeats a coordinate"
    elif ((places := own.get_indexer(wanted)) < 0).any():
        cause = f"it has no entry for {wanted[places < 0].tolist()[0]!r}"
    else:
        return other.isel({dim: places})
    raise ValueError(
        f"{name} cannot be matched to {x_name} along {dim!r}, because {cause}; "
        f"{_by_position(name)}"
    )


def _check_other_coordinates(other: Any, name: str, x: Any, x_name: str, dim: Any) -> None:
    """Coordinates that are no index cannot reorder, but they can contradict."""
    coordinates = getattr(x, "coords", {})
    for key, own in getattr(other, "coords", {}).items():
        comparable = key in coordinates and own.dims == (dim,) == coordinates[key].dims
        if comparable and not own.variable.equals(coordinates[key].variable):
            raise ValueError(
                f"{x_name} and {name} differ in their coordinate {key!r}; {_by_position(name)}"
            )


def matched(other: Any, name: str, x: Any, x_name: str, axis: int | None = None) -> Any:
    """`other` in the order of x.

    Given an `axis`, its first dimension must be that one of x, and any others are its own.
    Otherwise it gets all of x's dimensions, with length 1 for those that it lacks.
    """
    dims = other.dims if axis is None else other.dims[:1]
    allowed = x.dims if axis is None else x.dims[axis : axis + 1]
    for dim in dims:
        if dim not in allowed:
            raise ValueError(
                f"{name} has the dimension {dim!r}, which is not among {allowed} of "
                f"{x_name}; {_by_position(name)}"
            )
        other = _reordered(other, name, x, x_name, dim)
        _check_other_coordinates(other, name, x, x_name, dim)
    if axis is not None:
        return other
    # The coordinates are in order now, and a scalar one would clash with a new dimension.
    variable = getattr(other, "variable", other)
    return variable.set_dims({dim: variable.sizes.get(dim, 1) for dim in x.dims}).transpose(
        *x.dims
    )


def axes_of(x: Any, dim: Any) -> tuple[int, ...]:
    """The axes of a DataArray that `dim` names. An ellipsis is all of them."""
    is_xarray = library_of(x) == "xarray"
    if not (is_xarray and hasattr(x, "coords") and hasattr(x, "dtype")):
        advice = "use axis"
        if is_xarray and hasattr(x, "map"):
            advice = "apply the function to each part, as with x.map(wqe.median, dim=dim)"
        raise TypeError(
            f"dim needs x to be an xarray DataArray, not a {type(x).__name__}; {advice}"
        )
    if dim is ...:
        names = list(x.dims)
    elif isinstance(dim, str) or not np.iterable(dim):
        names = [dim]
    else:
        names = list(dim)
    if any(name not in x.dims for name in names) or len(set(names)) < len(names):
        raise ValueError(f"dim must name different dimensions among {x.dims}, not {dim!r}")
    return tuple(map(x.dims.index, names))


def check_free_for_levels(dims: Sequence[Any]) -> None:
    """The probabilities of a result are labelled "quantile", as in xarray."""
    if "quantile" in dims:
        raise ValueError("x has a dimension named 'quantile' already; rename it")


def labelled(
    data: Any, x: Any, axes: tuple[int, ...], keepdims: bool, leading: tuple[int, ...]
) -> Any:
    """A result as a DataArray, with the coordinates of x that still apply.

    A `leading` axis is that of the probabilities.
    """
    reduced = [x.dims[k] for k in axes]
    coordinates = x.coords.to_dataset().drop_dims(reduced, errors="ignore").coords
    dims = [dim for dim in x.dims if keepdims or dim not in reduced]
    if leading:
        check_free_for_levels(dims)
        coordinates = coordinates.to_dataset().drop_vars("quantile", errors="ignore").coords
    return type(x)(data, coordinates, [*["quantile"] * len(leading), *dims], x.name, x.attrs)
