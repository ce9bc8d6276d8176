"""Reading files that are given as text or bytes."""

import io

from symconf.io import Dialect, read_data


def stream(content):
    return io.BytesIO(content.encode() if isinstance(content, str) else content)


def read(content, response=None, *, nodes=None, dialect=(), **options):
    nodes = nodes and stream(nodes)
    response = response or ("y" if b",y," in stream(content).read() else None)
    return read_data(
        stream(content), response, nodes=nodes, dialect=Dialect(**dict(dialect)), **options
    )


def rows(data):
    return data.to_frame().to_numpy(object, na_value=None).tolist()


def saved(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()
