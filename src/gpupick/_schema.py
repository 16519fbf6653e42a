"""The columns of the pick table."""

COLUMNS = {
    "trace": "int64",
    "station": "str",
    "phase": "str",
    "sample": "int64",
    "time": "datetime64[ns, UTC]",
    "score": "float64",
    "uncertainty": "float64",
    "snr": "float64",
    "amplitude": "float64",
    "polarity": "int8",
    "back_azimuth": "float64",
    "method": "str",
}

PHASES = ("P", "S")


# Where event mode numbers the traces anew, this column has each one's position in the input.
SOURCE_TRACE = "source_trace"
