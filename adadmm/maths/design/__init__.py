"""The only code that touches the matrix of rows."""
