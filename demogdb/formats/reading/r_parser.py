"""The package rdata's parser, held to the limits and taught to pass over what it does not know."""

from functools import cache
from typing import Any

from demogdb.formats.reading import limits

# R's own numbers for its types.
_LOGICAL, _INTEGER, _REAL, _COMPLEX, _STRINGS, _LIST, _RAW = 10, 13, 14, 15, 16, 19, 24
_WEAK_REFERENCE, _PERSISTENT, _PACKAGE, _BASE_NAMESPACE, _UNBOUND = 23, 247, 248, 250, 252
_EMPTY_ENVIRONMENT, _ATTRIBUTES = 242, 0x200
# Within bytecode, these come with no header of their own.
_IN_BYTECODE = (2, 6, 21, 239, 240, 243, 244)


def parse(data: bytes) -> Any:
    from rdata import parser

    sequences = {name: _limited(make) for name, make in parser.DEFAULT_ALTREP_MAP.items() if b"seq" in name}
    altreps = {**parser.DEFAULT_ALTREP_MAP, **sequences}
    start = 5 if data.startswith(b"RD") else 0
    if data[start : start + 2] != b"X\n":
        return parser.parse_data(data, altrep_constructor_dict=altreps)
    reader = _parser()(memoryview(data)[start + 2 :], expand_altrep=True, altrep_constructor_dict=altreps)
    parsed = reader.parse_all()
    reader.check_complete()
    return parsed


def _limited(make: Any) -> Any:
    """R stores 1:n as three numbers, however great n is."""
    made = 0

    def checked(state: Any) -> Any:
        nonlocal made
        made += abs(int(state.value[0]))
        if made > limits.ROWS:
            limits.refuse(f"{made:,} rows", limits.ROWS)
        return make(state)

    return checked


@cache
def _parser() -> Any:
    from rdata.parser._xdr import ParserXDR

    class Parser(ParserXDR):
        columns = 0

        def parse_R_object(self, references: Any = None, repeats: Any = None, info_int: Any = None) -> Any:
            references = [] if references is None else references
            if info_int in _IN_BYTECODE:
                return super().parse_R_object(references, repeats, info_int)
            start = self.file.tell()
            head = self.file.read(8)
            self.file.seek(start)
            kind, length = head[3], int.from_bytes(head[4:], signed=True)
            columns, self.columns = self.columns, length if kind == _LIST and head[2] & 1 else 0
            if kind in (_LOGICAL, _INTEGER, _REAL, _COMPLEX, _STRINGS) and length != -1:
                # The first column of a data frame gives the size of them all. A matrix is one long vector.
                if columns or not head[2] & 2:
                    limits.check_shape(length, max(min(columns, limits.COLUMNS), 1), limits.WORKBOOK_CELLS)
                elif length > limits.WORKBOOK_CELLS:
                    limits.refuse(f"{length:,} cells", limits.WORKBOOK_CELLS)
            elif kind in (_RAW, _WEAK_REFERENCE, _PERSISTENT, _PACKAGE, _BASE_NAMESPACE, _UNBOUND):
                return self._pass_over(kind, references, repeats)
            return super().parse_R_object(references, repeats, info_int)

        def _pass_over(self, kind: int, references: list[Any], repeats: Any) -> Any:
            """What fitted models hold: raw bytes, and the environments of packages."""
            from rdata.parser import RObject
            from rdata.parser._parser import parse_r_object_info

            flags = self.parse_int()
            nothing = RObject(parse_r_object_info(_EMPTY_ENVIRONMENT), None, None)
            if kind == _RAW:
                self.parse_string(self.parse_int())
            if kind in (_PERSISTENT, _PACKAGE):
                self.parse_int()
                self._parse_vector_value(references, repeats)
            if kind in (_PERSISTENT, _PACKAGE, _WEAK_REFERENCE):
                references.append(nothing)
            if flags & _ATTRIBUTES:
                self.parse_R_object(references, repeats)
            return nothing

    return Parser
