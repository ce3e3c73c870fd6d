"""Where labelled data meets the kernels: time axis, pairing, chunks and CF metadata."""
