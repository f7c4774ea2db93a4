"""Stands in for the netCDF library, so that `ring.py` needs nothing installed and starts at once.

It knows classic files whose variables are doubles, without a record dimension.
"""

import io
import struct

_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8}  # of each type


class File:
    """`file[name]` is a flat list of a variable's values."""

    def __init__(self, path):
        with open(path, "rb") as file:  # noqa: PTH123
            self._data = bytearray(file.read())
        header, self._places = io.BytesIO(self._data[8:]), {}

        def number():
            return int.from_bytes(header.read(4), "big")

        def padded(size):
            return header.read(size + -size % 4)[:size]

        def names():
            number()  # the tag of a list
            return (padded(number()).decode() for _ in range(number()))

        def skip_attributes():
            for _ in names():
                padded(_BYTES[number()] * number())

        for _ in names():
            number()  # a dimension's length
        skip_attributes()
        for name in names():
            padded(4 * number())  # its dimensions
            skip_attributes()
            _, size, offset = number(), number(), number()
            self._places[name] = f">{size // 8}d", offset

    def __getitem__(self, name):
        form, offset = self._places[name]
        return list(struct.unpack_from(form, self._data, offset))

    def __setitem__(self, name, values):
        form, offset = self._places[name]
        struct.pack_into(form, self._data, offset, *values)

    def save(self, path):
        with open(path, "wb") as file:  # noqa: PTH123
            file.write(self._data)
