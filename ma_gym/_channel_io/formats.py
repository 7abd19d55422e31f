"""The formats that are read, and how a file's first bytes tell them apart."""

import os
from pathlib import Path

from ma_gym._support.files import PathLike

MAX_FILE_BYTES = 64 * 2**20  # of any channel file, which is read into memory whole

ZIP_START = b"PK"  # an .npz file is a zip file
HDF5_START = b"\x89HDF\r\n\x1a\n"
MATLAB_START = b"MATLAB "
NETCDF_START = b"CDF"
_CLASSIC_NETCDF_STARTS = (b"CDF\x01", b"CDF\x02")
_MATLAB_HEADER_BYTES = 512  # of version 7.3, after which the file is HDF5
_TELLING_BYTES = 1024  # enough to see past that header
_FIRST_ZIP_NAME_BYTES = 300  # enough to hold the name of a zip file's first member
_ARRAY_SUFFIXES = (".npz", ".mat", ".h5", ".hdf5", ".nc")

# Files of arrays that one step would make readable: how each starts, and what to tell its user.
NEAR_MISSES = {
    b"\x93NUMPY": "an .npy file, which holds one array. Save them all with np.savez(file, positions=..., fields=...)",
    b"# Created by Octave": "Octave's text format. Save it again with save('-v7', 'fields.mat', ...)",
    b"CDF\x05": "NetCDF in the CDF-5 format. Convert it with nccopy -k nc4",
    b"\x0e\x03\x13\x01": "HDF4. Convert it with h4toh5",
}
_FORMATS_READ = (
    "The formats that are read: fields in .npz, MATLAB 5 to 7.3, HDF5 or NetCDF; path tables in CSV, by channels=; "
    "and by ma-gym import, NIST Q-D output (JSON, or a folder of TxNRxM.txt) and 3GPP CDL tables (JSON)."
)


def unknown_format_error(problem: str) -> ValueError:
    """The error for a file that may be of some other format: the problem, and then the formats that are read."""
    return ValueError(f"{problem} {_FORMATS_READ}")


def is_hdf5(data: bytes) -> bool:
    return data.startswith(HDF5_START) or data.startswith(HDF5_START, _MATLAB_HEADER_BYTES)


def holds_arrays(data: bytes) -> bool:
    """Whether a file that starts with these bytes holds arrays, as opposed to text."""
    if data.startswith(ZIP_START):
        # A spreadsheet is a zip file too, so the first member decides.
        return b".npy" in data[:_FIRST_ZIP_NAME_BYTES]
    return is_hdf5(data) or data.startswith((MATLAB_START, *_CLASSIC_NETCDF_STARTS, *NEAR_MISSES))


def is_array_file(path: PathLike) -> bool:
    """Whether a file holds arrays, by its first bytes or by its suffix."""
    if not isinstance(path, str | os.PathLike) or not Path(path).is_file():
        return False
    with open(path, "rb") as file:
        start = file.read(_TELLING_BYTES)
    return holds_arrays(start) or Path(path).suffix.lower() in _ARRAY_SUFFIXES
