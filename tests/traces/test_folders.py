import gzip
import zipfile

import pytest

from eigenwatch.errors import InputError
from traces.building import SECOND, START, connection, ipv4, pcap, read, zipped

DAY = connection("00:00:01").encode()


def fill(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def test_a_caida_folder_is_read_as_downloaded_and_as_a_shell_lists_it(tmp_path):
    files = {"md5.md5": b"0f a\n"}
    for direction, protocol in ("A", 6), ("B", 17):
        for minute in range(2):
            stem = f"equinix-chicago.dir{direction}.20160218-130{minute}00.UTC.anon"
            frames = [(START + (60 * minute + second) * SECOND, ipv4(40, protocol)) for second in range(60)]
            files[f"{stem}.pcap.gz"] = gzip.compress(pcap(frames))
            files[f"{stem}.times.gz"] = gzip.compress(b"1455800400.000000001\n")
            files[f"{stem}.pcap.stats"] = b"Maximum capture length: 64\n"
    fill(tmp_path, files | {".DS_Store": b"\0\0\0\1Bud1"})
    for paths in [tmp_path], [tmp_path / name for name in files]:
        reading = read(*paths, slot=1)
        assert reading.column("tcp") == reading.column("udp") == [1] * 120
        assert "merged" in reading.notes


def test_kyoto_days_come_from_folders_and_zip_files(tmp_path):
    month = {"200611/20061130.txt": DAY * 2, "200611/20061129.txt": DAY, "__MACOSX/200611/._20061130.txt": b"\0\5"}
    fill(tmp_path, {"2006/200611.zip": zipped(month), "2006/12/20061201.txt": b"", "2006/12/20061202.txt": DAY * 3})
    reading = read(tmp_path, slot=86400)
    assert reading.whole("connections").tolist() == [1, 2, 0, 3]
    assert "20061201.txt: skipped, since it is empty" in reading.notes
    assert reading.trace.bytes_read() == reading.trace.total_bytes


def test_files_come_in_natural_order_and_once_despite_a_loop(tmp_path):
    parts = {f"part{number}.csv": b"a,b\n%d,0\n" % number for number in (10, 2, 1)}
    folder = fill(tmp_path / "folder", parts)
    (folder / "loop").symlink_to(folder)
    (tmp_path / "zip").write_bytes(zipped(parts))
    assert read(folder).column("a") == read(tmp_path / "zip").column("a") == [1, 2, 10]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped({}), "no trace in it"),
        (zipped({"xl/workbook.xml": b"<"}), "spreadsheet"),
        (zipped({"inner": zipped({"day": DAY})}), "inner: zip files are not read .* inside another"),
        (zipped({"day": DAY}, zipfile.ZIP_BZIP2), "day: zip method 12"),
        (zipped({"day": DAY}, zipfile.ZIP_STORED).replace(b"smtp", b"http"), "day: .*damaged"),
    ],
    ids=range(5),
)
def test_zip_files_that_cannot_be_read_say_why(save, content, message):
    with pytest.raises(InputError, match=message):
        read(save(content))
