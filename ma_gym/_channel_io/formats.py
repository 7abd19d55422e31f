"""The formats that are read, and how a file's first bytes tell them."""

import os
from pathlib import Path

from ma_gym._support.files import PathLike

FORMATS_READ = (
    "The formats that are read: fields in .npz, MATLAB 5 to 7.3, HDF5 or NetCDF; path tables in CSV, by channels=; "
    "and by ma-gym import, NIST Q-D output (JSON, or a folder of TxNRxM.txt) and 3GPP CDL tables (JSON)."
)
HDF5_START = b"\x89HDF\r\n\x1a\n"
MATLAB_START = b"MATLAB "
MATLAB_HEADER_BYTES = 512  # of version 7.3, after which the file is HDF5
ARRAY_SUFFIXES = (".npz", ".mat", ".h5", ".hdf5", ".nc")
# Files of arrays that one step would make readable.
NEAR_MISSES = {
    b"\x93NUMPY": "an .npy file, which holds one array. Save them all with np.savez(file, positions=..., fields=...)",
    b"# Created by Octave": "Octave's text format. Save it again with save('-v7', 'fields.mat', ...)",
    b"CDF\x05": "NetCDF in the CDF-5 format. Convert it with nccopy -k nc4",
    b"\x0e\x03\x13\x01": "HDF4. Convert it with h4toh5",
}


def unread_format(problem: object) -> ValueError:
    """For a file that may be of any other format. `problem` is a sentence, or an error that holds one."""
    return ValueError(f"{problem} {FORMATS_READ}")


def is_hdf5(data: bytes) -> bool:
    return data.startswith(HDF5_START) or data.startswith(HDF5_START, MATLAB_HEADER_BYTES)


def holds_arrays(data: bytes) -> bool:
    """From a file's first kilobyte. A spreadsheet is a zip file too, so look at its first member."""
    if data.startswith(b"PK"):
        return b".npy" in data[:300]
    return is_hdf5(data) or data.startswith((MATLAB_START, b"CDF\x01", b"CDF\x02", *NEAR_MISSES))


def is_array_file(path: PathLike) -> bool:
    if not isinstance(path, str | os.PathLike) or not Path(path).is_file():
        return False
    with open(path, "rb") as file:
        return holds_arrays(file.read(1024)) or Path(path).suffix.lower() in ARRAY_SUFFIXES
