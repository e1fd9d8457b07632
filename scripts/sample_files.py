"""One small log of sightings in each binary format that is read, for the tests and the fuzz script."""

import io
import struct
import zipfile
from collections.abc import Mapping, Sequence

LOG = "id,date,site,age\n007,2019-06-25,Bäckö,5.1\nW1,2020-07-02,,\n".encode()
_DAYS = [18072, 18445]
_NO_INTEGER = -(2**31)


def zipped(files: Mapping[str, bytes]) -> bytes:
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def workbook() -> bytes:
    import xlsxwriter

    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet("2019")
        for number, line in enumerate(LOG.decode().splitlines()):
            sheet.write_row(number, 0, line.split(","))
        sheet.write_formula(2, 3, "=1+2", None, 3)
        sheet.merge_range(3, 0, 4, 0, "W2")
    return buffer.getvalue()


def parquet_file() -> bytes:
    from arro3.core import Array, DataType, Table
    from arro3.io import write_parquet

    columns = {
        "id": Array(["007", "W1"], DataType.string()),
        "date": Array(_DAYS, DataType.int32()).cast(DataType.date32()),
        "site": Array(["Bäckö", None], DataType.string()).cast(
            DataType.dictionary(DataType.int32(), DataType.string())
        ),
        "age": Array([5.1, None], DataType.float32()),
    }
    write_parquet(Table.from_pydict({**columns}), buffer := io.BytesIO())
    return buffer.getvalue()


class RObjects:
    """R's objects, as it serialises them."""

    @staticmethod
    def whole(*numbers: int) -> bytes:
        return struct.pack(f">{len(numbers)}i", *numbers)

    @classmethod
    def text(cls, word: str) -> bytes:
        return cls.whole(0x8009, len(word.encode())) + word.encode()

    @classmethod
    def named(cls, items: Mapping[str, bytes]) -> bytes:
        pairs = (cls.whole(0x402, 1) + cls.text(name) + item for name, item in items.items())
        return b"".join(pairs) + cls.whole(254)

    @classmethod
    def vector(
        cls, kind: int, cells: Sequence[bytes], attributes: Mapping[str, bytes] | None = None
    ) -> bytes:
        flags = kind | (0x300 if attributes else 0)
        return cls.whole(flags, len(cells)) + b"".join(cells) + (cls.named(attributes) if attributes else b"")

    @classmethod
    def words(cls, *each: str) -> bytes:
        return cls.vector(16, [cls.text(word) for word in each])

    @classmethod
    def integers(cls, numbers: Sequence[int], attributes: Mapping[str, bytes] | None = None) -> bytes:
        return cls.vector(13, [cls.whole(number) for number in numbers], attributes)

    @classmethod
    def reals(cls, numbers: Sequence[float], attributes: Mapping[str, bytes] | None = None) -> bytes:
        return cls.vector(14, [struct.pack(">d", number) for number in numbers], attributes)

    @classmethod
    def frame(cls, columns: Mapping[str, bytes], row_names: bytes | None = None) -> bytes:
        """Of two rows."""
        about = {
            "names": cls.words(*columns),
            "class": cls.words("tbl_df", "tbl", "data.frame"),
            "row.names": row_names or cls.integers([_NO_INTEGER, -2]),
        }
        return cls.vector(19, list(columns.values()), about)

    @classmethod
    def saved(cls, held: bytes | Mapping[str, bytes]) -> bytes:
        """As saveRDS() writes one object, or save() several. Uncompressed."""
        head = b"X\n" + cls.whole(2, 0x40300, 0x20300)
        return head + held if isinstance(held, bytes) else b"RDX2\n" + head + cls.named(held)


def r_file(names: Sequence[str] = (), moment: tuple[int, str] | None = None) -> bytes:
    """One data frame, or one under each of `names`."""
    r = RObjects
    dates = r.reals(_DAYS, {"class": r.words("Date")})
    if moment:
        dates = r.reals([moment[0]] * 2, {"class": r.words("POSIXct", "POSIXt"), "tzone": r.words(moment[1])})
    sites = r.integers([2, _NO_INTEGER], {"levels": r.words("Ada", "Bäckö"), "class": r.words("factor")})
    frame = r.frame(
        {"id": r.words("007", "W1"), "date": dates, "site": sites, "age": r.reals([5.1, float("nan")])}
    )
    return r.saved(dict.fromkeys(names, frame) if names else frame)


def darwin_files() -> dict[str, bytes]:
    """Events with their occurrences, in files with no header and no quoting."""
    terms = "http://rs.tdwg.org/dwc/terms"
    form = r'encoding="UTF-8" fieldsTerminatedBy="\t" fieldsEnclosedBy="" ignoreHeaderLines="0"'
    meta = f"""<archive xmlns="http://rs.tdwg.org/dwc/text/">
      <core {form} rowType="{terms}/Event"><files><location>events.txt</location></files><id index="0"/>
        <field index="2" term="{terms}/eventDate"/><field index="1" term="{terms}/locality"/></core>
      <extension {form} rowType="{terms}/Occurrence"><files><location>seen.txt</location></files>
        <coreid index="0"/><field index="1" term="{terms}/organismID"/>
        <field index="2" default="female" term="{terms}/sex"/></extension></archive>"""
    return {
        "meta.xml": meta.encode(),
        "events.txt": b'e0\tSouth\t2018\ne1\t"North\t2019-06-03\n',
        "seen.txt": b"e1\tA\t\ne1\tB\tmale\n",
    }


def darwin_archive() -> bytes:
    return zipped(darwin_files())
