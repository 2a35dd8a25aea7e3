"""One module for each file format. Its `read(path)` returns what the file says as a RawMesh."""
