"""Waveforms in: files, and the containers of other libraries.

Data pass through four folders in order, and imports run the other way:

    formats/    a file to pieces
    sources/    whatever a user hands over to pieces, and the selection among them
    assembly/   pieces to Recordings: sensors, positions, clocks, gaps, rates, event cuts
    views/      a Recording as the lazy DataArray that `open` returns

A *piece* is evenly sampled data with its header. A *span* is a range of samples, without data.
To *cut* is to take some traces and times out of a Recording, still unread.
"""
