"""`auto` on fibres and dense lines."""
