"""From pieces to Recordings."""
