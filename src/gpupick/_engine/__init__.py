"""From recordings to the pick table: segments, blocks, tasks."""
