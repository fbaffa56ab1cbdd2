"""Writes FCS files byte by byte, with the layouts and the faults that instruments give them."""

import numpy as np


def _data(columns, kind, bits, order):
    if kind != "I":
        dtype = f"{'<' if order == 'little' else '>'}f{bits[0] // 8}"
        return np.column_stack(columns).astype(dtype).tobytes()
    return b"".join(
        int(value).to_bytes(width // 8, order)
        for event in zip(*columns, strict=True)
        for value, width in zip(event, bits, strict=True)
    )


def _text(keywords):
    pairs = (f"{k}/{str(v).replace('/', '//')}/" for k, v in keywords.items() if v is not None)
    return ("/" + "".join(pairs)).encode()


def fcs(table, markers=(), *, kind="F", bits=32, order="little", more=None, last=True, **keywords):
    """One data set. A keyword goes without its $, and `more` holds the supplemental ones."""
    columns = list(table.values())
    bits = [bits] * len(table) if isinstance(bits, int) else bits
    data, extra = _data(columns, kind, bits, order), _text(more) if more else b""
    start, end = 4096, 4096 + len(data) - 1
    usual = {
        **{"BEGINDATA": start, "ENDDATA": end, "MODE": "L", "DATATYPE": kind},
        **{"BEGINSTEXT": end + 1 if more else 0, "ENDSTEXT": end + len(extra) if more else 0},
        **{"PAR": len(table), "TOT": len(columns[0])},
        "BYTEORD": "1,2,3,4" if order == "little" else "4,3,2,1",
        "NEXTDATA": 0 if last else end + 1 + len(extra),
    }
    for n, (name, size) in enumerate(zip(table, bits, strict=True), 1):
        usual |= {f"P{n}N": name, f"P{n}B": size, f"P{n}E": "0,0", f"P{n}R": 2 ** min(size, 40)}
    usual |= {f"P{n}S": marker for n, marker in enumerate(markers, 1)}
    text = _text({f"${key}": value for key, value in (usual | keywords).items()})
    offsets = "".join(f"{at:>8}" for at in (58, 57 + len(text), start, end, 0, 0))
    return (f"FCS3.1    {offsets}".encode() + text).ljust(start) + data + extra
