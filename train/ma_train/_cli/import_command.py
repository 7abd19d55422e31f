"""`ma-gym import`: its grammar, and the call of `ma_gym.importers`."""

import argparse
import shlex
import zipfile
from pathlib import Path
from typing import Any

from ma_gym import importers

SUMMARY = "make a file of channels from NIST Q-D output, a 3GPP CDL table or sampled fields"
_SUFFIXES_OF_ARRAYS = (".npz", ".mat", ".h5", ".hdf5", ".hdf", ".nc", ".nc4", ".cdf")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        help="a JSON file, Q-D's folder of TxNRxM.txt, or fields in a file of NumPy, MATLAB, HDF5 or NetCDF",
    )
    parser.add_argument("--format", choices=("qd", "cdl", "fields"), help="default: told from the file")
    parser.add_argument(
        "--jammers",
        type=int,
        metavar="N",
        help="the most in a scene (default: 8, or all that a recording names)",
    )
    parser.add_argument(
        "--users", type=int, metavar="K", help="in each scene (default: 1, or all that a recording names)"
    )
    parser.add_argument("--scenes", type=int, metavar="N", help="CDL: how many to draw (default: 20)")
    parser.add_argument(
        "--seed", type=int, metavar="S", help="for the choice of jammers, and CDL's rays (default: 0)"
    )
    parser.add_argument(
        "--frequency-ghz",
        type=float,
        metavar="F",
        help="the carrier. Q-D: turns delays into phases (default: 60). Fields: turns the positions, in metres "
        "or in --units, into wavelengths",
    )
    parser.add_argument(
        "--phase-output",
        type=int,
        choices=(0, 1),
        help="Q-D: its enablePhaseOutput (default: told from the phases)",
    )
    parser.add_argument(
        "--axes",
        action="append",
        metavar="ARRAY=A,B",
        help="fields: what each axis of an array counts, as in jammers=source,scene,position. The other words are "
        "coordinate and pair; may be repeated",
    )
    parser.add_argument(
        "--units",
        metavar="U",
        help="fields: of the positions (wavelengths, m, cm, mm, um, inch, ft), of the file's frequency, or of both, "
        "as in mm,MHz",
    )
    parser.add_argument(
        "--pairs",
        metavar="A,B",
        help="fields: what a number's two parts hold: real,imag, or db or mag with deg or rad, as in db,deg",
    )
    parser.add_argument("--out", metavar="FILE", help="default: paths.csv, or channels.npz for fields")


def _axes(flags: list[str]) -> dict[str, str]:
    axes: dict[str, str] = {}
    for flag in flags:
        array, equals, words = flag.partition("=")
        if not equals:
            raise ValueError(
                f"--axes takes an array and its axes, such as user=position,scene, not {flag!r}."
            )
        if array in axes:
            raise ValueError(f"--axes names {array} twice. Keep one.")
        axes[array] = words
    return axes


def run(options: dict[str, Any]) -> None:
    file, kind = options.pop("file"), options.get("format")
    arrays = kind == "fields" or (kind is None and Path(file).suffix.lower() in _SUFFIXES_OF_ARRAYS)
    if "axes" in options:
        options["axes"] = _axes(options["axes"])
    options.setdefault("out", "channels.npz" if arrays else "paths.csv")
    if not zipfile.is_zipfile(written := importers.convert(file, **options)):
        return
    description, settings = importers.describe_fields(written)
    print(description)
    if settings is None:
        return
    words = ["ma-gym", "benchmark", "--agents", "ptrso,field,oracle", "--trials", "50"]
    for key, value in ({"channels": written} | settings).items():
        words += ["--set", f"{key}={value}"]
    print(f"Run it with: {shlex.join(words)}")
