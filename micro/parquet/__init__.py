"""Person records as the bytes of a Parquet file, several times faster than by pyarrow's writer.

Imports only numerics of micro. The format is that of github.com/apache/parquet-format.
"""
