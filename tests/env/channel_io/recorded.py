"""Recordings of known plane waves, for the tests of this folder."""

import netCDF4
import numpy as np

from ma_gym.importers import convert, from_fields

QUARTERS = np.arange(33) / 4
GRID = np.stack(np.meshgrid(*[np.arange(9) / 4] * 2), axis=-1).reshape(-1, 2)


def waves_at(positions, scenes=2, sources=4):
    """(scenes, sources, M), of three plane waves each. Positions are (M,), (scenes, M) or (M, 2)."""
    rng = np.random.default_rng(0)
    azimuth, elevation = rng.uniform(-1.5, 1.5, (2, scenes, sources, 3, 1))
    gains = rng.normal(size=(scenes, sources, 3, 1)) * np.exp(6j * azimuth)
    if np.shape(positions)[-1] == 2:
        phases = positions[..., 0] * np.cos(elevation) * np.sin(azimuth) + positions[..., 1] * np.sin(
            elevation
        )
    else:
        phases = np.asarray(positions)[..., None, None, :] * np.sin(azimuth)
    return (gains * np.exp(2j * np.pi * phases)).sum(axis=2)


def stored(path):
    with np.load(path) as file:
        return file["positions"], np.concatenate(
            [file["user"].reshape(len(file["user"]), -1, len(file["positions"])), file["jammers"]], axis=1
        )


def imported(folder, positions, fields, users=1):
    return from_fields(
        positions,
        fields[:, 0] if users == 1 else fields[:, :users],
        fields[:, users:],
        folder / f"{len(list(folder.iterdir()))}.npz",
    )


def assert_true(path, atol=1e-9, count=33):
    positions, fields = stored(path)
    assert len(positions) == count
    np.testing.assert_allclose(fields, waves_at(positions), atol=atol)


def converted(source, **options):
    return convert(source, source.with_name(f"{len(list(source.parent.iterdir()))}.npz"), **options)


def as_pairs(values):
    return np.stack([values.real, values.imag], axis=-1)


def write_netcdf(path, format="NETCDF4", **variables):
    """Each variable is (its dimensions with spaces between them, its values), and then any attributes in a dict."""
    with netCDF4.Dataset(path, "w", format=format) as file:
        for dimensions, values, *_ in variables.values():
            for name, length in zip(dimensions.split(), np.shape(values), strict=True):
                if name not in file.dimensions:
                    file.createDimension(name, length)
        for name, (dimensions, values, *attributes) in variables.items():
            values = np.array(values, order="C")
            kind = values.dtype
            if kind.kind == "c":
                values = values.view([("r", "f8"), ("i", "f8")])
                kind = file.cmptypes.get("complex") or file.createCompoundType(values.dtype, "complex")
            variable = file.createVariable(name, kind, dimensions.split())
            variable[...] = values
            variable.setncatts(dict(*attributes))
    return path
