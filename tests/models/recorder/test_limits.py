"""Input past a stated limit, archives that point outside, and the memory that long dumps take."""

import gzip
import io
import struct
import subprocess
import sys
import zipfile
import zlib

import h5py
import numpy as np
import pytest

from stopmargin.models.errors import InputError
from stopmargin.models.recorder.sources import sources
from support import flights
from support.cli import Stopmargin
from support.forms import FORMS, matlab_73
from support.paths import ROOT
from support.recorder.frames import decode
from support.recorder.layouts import zipped


def found(folder, content):
    (folder / "in").write_bytes(content)
    return [
        (s.name.removeprefix(f"{folder}/"), s.problem or s.path.read_bytes())
        for s in sources([folder / "in"])
    ]


def test_gzip_nested_zips_and_wireless_logs(tmp_path):
    wireless = zipped({"raw.dat": b"data", "raw.tag": b"", "wqar.log": b"", "message.dat": b""})
    outer = zipped({"a.wgl.zip": wireless, "b.gz": gzip.compress(b"more"), "__MACOSX/._b": b""})
    assert found(tmp_path, outer) == [("in/a.wgl.zip/raw.dat", b"data"), ("in/b.gz", b"more")]


def test_an_archives_paths_are_only_names(tmp_path):
    (tmp_path / "deep").mkdir()
    (tmp_path / "secret").write_text("classified")
    link = zipfile.ZipInfo("link")
    link.external_attr = 0o120777 << 16
    members = {"../out": b"1", str(tmp_path / "absolute"): b"2", link: b"../secret"}
    assert [data for _, data in found(tmp_path / "deep", zipped(members))] == [
        b"1",
        b"2",
        b"../secret",
    ]
    assert {path.name for path in tmp_path.rglob("*")} == {"deep", "secret", "in"}


def test_a_matlab_file_cannot_read_another_file(tmp_path):
    (tmp_path / "secret").write_bytes(np.arange(10.0).tobytes())
    with h5py.File(tmp_path / "other", "w") as other:
        other["x"] = np.arange(10.0)
    content = io.BytesIO(matlab_73({"time": np.arange(10.0), "own": np.ones(10)}))
    with h5py.File(content, "r+") as root:
        root.create_dataset("stored", (10,), "f8", external=str(tmp_path / "secret"))
        root["linked"] = h5py.ExternalLink(tmp_path / "other", "x")
    assert set(decode(tmp_path, content.getvalue())[0]) == {"own"}


def test_a_workbooks_entities_are_never_resolved(tmp_path):
    with zipfile.ZipFile(io.BytesIO(FORMS["xlsx"](flights.table(flights.fly())[:9]))) as book:
        members = {name: book.read(name) for name in book.namelist()}
    sheet = "xl/worksheets/sheet2.xml"
    declared = b'<!DOCTYPE w [<!ENTITY e "text">]><worksheet'
    members[sheet] = members[sheet].replace(b"<worksheet", declared)
    with pytest.raises(InputError, match="damaged workbook"):
        decode(tmp_path, zipped(members))


def _bomb():
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:  # noqa: SIM117
        with archive.open("zeros", "w") as member:
            for _ in range(10):
                member.write(bytes(64 << 20))
    return packed.getvalue()


def _matlab_bomb():
    packed = zlib.compress(struct.pack("<II", 14, 3 << 30) + bytes(999)) + bytes(4 << 20)
    return b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed)) + packed


def test_what_is_past_a_limit_is_refused_under_a_memory_cap(tmp_path):
    nested = b"x"
    for _ in range(5):
        nested = zipped({"inner.zip": nested})
    cases = {
        "bomb.zip": (_bomb(), "500 times"),
        "bomb.gz": (gzip.compress(bytes(64 << 20)) * 40, "500 times"),
        "bomb.mat": (_matlab_bomb(), "over 2 GiB"),
        "nested.zip": (nested, "nested over 3"),
        "wide.csv": (b"TIME" + b",GS" * 30_000 + b"\n0\n", "20,000 columns"),
        "line.csv": (b"TIME,GS\n" + b"1" * 3_000_000, "2,000,000 characters"),
        "noise.dat": (np.random.default_rng(0).bytes(40 << 20), "no ARINC"),
        "huge.dat": (b"", "larger than 8 GiB"),
    }
    (tmp_path / "in").mkdir()
    for name, (content, _) in cases.items():
        (tmp_path / "in" / name).write_bytes(content)
    with (tmp_path / "in/huge.dat").open("wb") as sparse:
        sparse.truncate(9 << 30)
    cli = Stopmargin(tmp_path)
    cli.prefix = ["prlimit", f"--data={1 << 30}"]
    shown = " ".join(cli("inspect", "in", status=1).stdout.split())
    for name, (_, cause) in cases.items():
        assert cause in shown.partition(f"in/{name}")[2].partition(" in/")[0], name


COUNT_LANDINGS = r"""
import re, sys
from pathlib import Path
from support import flights
with flights.open_reading(Path(sys.argv[1]), flights.LAYOUT) as reading:
    analysis = flights.Analysis(reading, flights.A320, lambda *_: [flights.HAMBURG])
    print(sum(1 for _ in analysis.landings()))
print(int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) >> 10)
"""


def test_memory_is_flat_up_to_a_hundred_hours(tmp_path):
    """Each flight is a landing and two hours at rest."""
    traces = flights.fly()
    rest = {name: np.resize(trace[-32:], 16 * 7200) for name, trace in traces.items()}
    flight = flights.arinc(flights.joined([traces, rest]))
    peaks = []
    for count in (1, 3, 50):  # the first warms the kernel's cache
        (tmp_path / "dump").write_bytes(flight * count)
        command = [sys.executable, "-c", COUNT_LANDINGS, tmp_path / "dump"]
        output = subprocess.check_output(command, cwd=ROOT / "tests", text=True)
        landings, megabytes = map(int, output.split())
        assert landings == count
        peaks.append(megabytes)
    assert peaks[2] < peaks[1] + 50
