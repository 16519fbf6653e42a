"""The bytes of a file, wherever it lies: on a disk, in object storage, or inside a compressed file."""
