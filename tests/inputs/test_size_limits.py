"""Small files that stand for more than a machine can hold."""

import os

import h5py
import netCDF4
import numpy as np
import pytest
from inlet import Inlet
from support import ROOT, replace_in

from tidewright.flow.flow_nc import open_flow
from tidewright.inputs import size_limits
from tidewright.inputs.errors import InputError
from tidewright.inputs.jsonfile import read_json
from tidewright.inputs.tables.table import read_table
from tidewright.inputs.yamlfile import read_yaml
from tidewright.solvers import Setup, Template
from tidewright.solvers.mohid.output.maps import grid_of
from tidewright.solvers.namelist import change_namelist
from tidewright.solvers.registry import adapter_named
from tidewright.standin import deck, groups


def table(path):
    return read_table(path, ["x"])


def namelist(path):
    return change_namelist(path.read_text(), path.name, {})


def chain(link, count):
    lines = (f"a{n + 1}: &a{n + 1} {link.replace('@', f'*a{n}')}\n" for n in range(count))
    return "a0: &a0 {k: 1}\n" + "".join(lines)


BOMBS = {
    "aliases": (read_yaml, chain("[@, @, @, @, @, @, @, @, @]", 12), "1,000,000 values"),
    "merge keys": (read_yaml, chain("{<<: [@, @]}", 40), "1,000,000 values"),
    "nested aliases": (read_yaml, chain("[@]", 2000), "100 levels"),
    "nested yaml": (read_yaml, "a: " + "[" * 100_000, "100 levels"),
    "nested json": (read_json, "[" * 101 + "]" * 101, "100 levels"),
    "endless json": (read_json, '{"a":' * 100_000, "100 levels"),
    "columns": (table, "x" + ",a" * 20_000, "16,384 columns"),
    "cells": (table, "x" + ",a" * 10_000 + "\n1" * 10_001, "100,000,000 cells"),
    "lines": (table, "x" + "\n" * 20_000_001, "20,000,000 lines"),
    "repeat count": (namelist, "&a x = 2000000000*1.0 /", "1,000,000 values"),
    "repeat counts": (namelist, "&a x = " + "900000*1, " * 99 + "/", "1,000,000 values"),
    "index": (namelist, "&a x(1) = 1, x(2000000000) = 1 /", "1,000,000 values"),
    "indices": (namelist, "&a x(1,1) = 1, x(1,90000) = 1, x(90000,1) = 1 /", "1,000,000 values"),
}


@pytest.mark.parametrize("name", BOMBS)
def test_a_text_over_a_limit_is_refused(tmp_path, name):
    read, text, limit = BOMBS[name]
    (tmp_path / "bomb").write_text(text)
    with pytest.raises(InputError, match=f"bomb.*over the limit of {limit}"):
        read(tmp_path / "bomb")


def test_a_comment_or_a_text_is_no_repeat_count():
    text = "&a x = '2000000000*1', y = 3*2 ! 2000000000*1\n/\n"
    assert deck.parse_namelist(text, "a")["a"]["y"] == [2, 2, 2]


@pytest.mark.parametrize("read", [table, read_json, read_yaml])
def test_a_huge_file_is_refused_unread(tmp_path, read):
    (tmp_path / "a").touch()
    os.truncate(tmp_path / "a", 10**11)
    with pytest.raises(InputError, match="over the limit of [\\d,]+ bytes"):
        read(tmp_path / "a")


@pytest.mark.parametrize(
    ("solver", "file", "old", "new"),
    [
        ("standin", "deck.nml", "nx = 7, ny = 12", "nx = 20000, ny = 20000"),
        ("standin", "deck.nml", "map_minutes = 240", "map_minutes = 1e-9"),
        ("delft3d", "inlet.mdf", "9 14 1", "90000 140000 1"),
        ("mohid", "General Data/Bathymetry.dat", "ILB_IUB : 1 ", "ILB_IUB : 1 9999999"),
    ],
)
def test_a_deck_that_declares_a_huge_size_is_refused(tmp_path, solver, file, old, new):
    replace_in(getattr(Inlet(), solver)(tmp_path) / file, old, new)
    kind = adapter_named(solver)
    with pytest.raises(InputError, match="over the limit"):
        kind(kind.Settings(solver=solver, template=tmp_path), Setup(Template(tmp_path)))


def test_a_binary_file_that_declares_more_than_it_holds_is_refused(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("time", 10**11)
        file.createVariable("time", "f8", ("time",), chunksizes=[1000])
    with pytest.raises(InputError, match="declares 800,000,000,000 bytes"):
        open_flow(tmp_path / "a.nc")
    with h5py.File(tmp_path / "a.hdf5", "w") as file:
        file.create_dataset("Grid/Longitude", (10**6, 10**6), "f4", chunks=(10, 10))
    with pytest.raises(InputError, match="declares 4,000,000,000,000 bytes"):
        grid_of(tmp_path / "a.hdf5")


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
def test_the_missing_end_of_a_netcdf_file_is_not_read_as_zeros(tmp_path, kind):
    with netCDF4.Dataset(tmp_path / "a.nc", "w", format=kind) as file:
        file.createDimension("time", 1000)
        file.createVariable("u", "f8", ("time",))[:] = np.ones(1000)
    os.truncate(tmp_path / "a.nc", 6000)
    with pytest.raises(InputError, match="a.nc is cut short"):
        open_flow(tmp_path / "a.nc")


def test_the_manual_states_every_limit():
    page = (ROOT / "docs/inputs.md").read_text("utf-8")
    stated = {name: value for name, value in vars(size_limits).items() if name.isupper()}
    stated |= {name: getattr(deck, name) for name in ("LONGEST_NAMELIST", "MOST_IMPLIED_VALUES")}
    stated |= {name: getattr(groups, name) for name in ("MOST_CELLS", "MOST_RECORDS")}
    for name, value in stated.items():
        assert (f"{value // size_limits.MB:,} MB" if "BYTES" in name else f"{value:,}") in page, (
            name
        )
