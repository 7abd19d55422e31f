"""Recordings of known fields, and writers of their files, for the tests of this folder.

Fields are (scenes, sources, M), with the users first.
"""

import h5py
import netCDF4
import numpy as np
from scipy.io import netcdf_file

from ma_gym.importers import convert, from_fields

QUARTERS = np.arange(33) / 4  # the default rail, at steps of a quarter of a wavelength
GRID = np.stack(np.meshgrid(QUARTERS[:9], QUARTERS[:9]), axis=-1).reshape(-1, 2)
SQUARE = {"aperture": 2, "aperture_y": 2, "channel_scaling": "absolute"}  # the plane that GRID covers


def waves_at(positions, scenes=2, sources=4):
    """Fields of three plane waves each. Positions are (M,), (scenes, M) or (M, 2)."""
    rng = np.random.default_rng(0)
    azimuth, elevation = rng.uniform(-1.5, 1.5, (2, scenes, sources, 3, 1))
    gains = rng.normal(size=(scenes, sources, 3, 1)) * np.exp(6j * azimuth)
    if np.shape(positions)[-1] == 2:
        x = positions[..., 0]
        y = positions[..., 1]
        turns = x * np.cos(elevation) * np.sin(azimuth) + y * np.sin(elevation)
    else:
        turns = np.asarray(positions)[..., None, None, :] * np.sin(azimuth)
    return (gains * np.exp(2j * np.pi * turns)).sum(axis=2)


def fields_at(positions, noise=0.0, scenes=1):
    """Fields of a user and three jammers along a rail. The sources are near, so their wavefronts are curved."""
    rng = np.random.default_rng(0)
    along = rng.uniform(-20, 28, (scenes, 4, 3, 1))
    across = rng.uniform(10, 30, (scenes, 4, 3, 1))
    distances = np.hypot(along - positions, across)
    fields = (30 * np.exp(-2j * np.pi * distances) / distances).sum(axis=2)
    return fields + noise * (rng.normal(size=fields.shape) + 1j * rng.normal(size=fields.shape))


def sinr_db(responses):
    """The best SINR for one user's and then the jammers' responses, (sources, N)."""
    user = responses[0]
    jammers = responses[1:]
    interference = jammers.T @ jammers.conj() + np.eye(len(user))
    return 10 * np.log10(np.vdot(user, np.linalg.solve(interference, user)).real)


def new_file_in(folder):
    n_files = len(list(folder.iterdir()))
    return folder / f"{n_files}.npz"


def saved(folder, positions, fields, name="fields.npz"):
    """Import one user's fields under that name."""
    return from_fields(positions, fields[:, 0], fields[:, 1:], folder / name)


def imported(folder, positions, fields, users=1):
    """Import fields under a new name."""
    user = fields[:, 0] if users == 1 else fields[:, :users]
    return from_fields(positions, user, fields[:, users:], new_file_in(folder))


def converted(source, **options):
    """Import a file to a new one beside it."""
    return convert(source, new_file_in(source.parent), **options)


def stored(path):
    """The positions and the fields in an imported file."""
    with np.load(path) as file:
        positions = file["positions"]
        n_scenes = len(file["user"])
        users = file["user"].reshape(n_scenes, -1, len(positions))
        return positions, np.concatenate([users, file["jammers"]], axis=1)


def assert_true(path, atol=1e-9, count=33):
    """The imported file holds `waves_at` its own positions, of which it has `count`."""
    positions, fields = stored(path)
    assert len(positions) == count
    np.testing.assert_allclose(fields, waves_at(positions), atol=atol)


def as_pairs(values):
    return np.stack([values.real, values.imag], axis=-1)


def as_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, values in arrays.items():
            file.create_dataset(f"run/{name}", data=values, compression="gzip")


def as_netcdf(path, arrays, apart=True):
    """Classic NetCDF with a scale factor. A complex array's parts are two variables if `apart`, and else an axis."""
    variables = {}
    for name, values in arrays.items():
        if not np.iscomplexobj(values):
            variables[name] = values
        elif apart:
            variables[f"{name}_real"] = values.real
            variables[f"{name}_imag"] = values.imag
        else:
            variables[name] = as_pairs(values)
    with netcdf_file(path, "w") as file:
        for name, values in variables.items():
            for size in set(values.shape) - set(file.dimensions.values()):
                file.createDimension(f"of_{size}", size)
            variable = file.createVariable(name, "d", [f"of_{size}" for size in values.shape])
            variable.scale_factor = 0.5
            variable[:] = 2 * values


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
