"""A model as SQL or ONNX: `program` walks it once into a `graph`, which `sql` and `onnx` write out."""
