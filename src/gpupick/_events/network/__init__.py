"""Events under stations that have positions: associated by PyOcto, then located."""
